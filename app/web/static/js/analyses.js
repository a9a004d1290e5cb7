// What each kind of request is for, and the options that are worth showing unfolded.

import { words } from "./format.js";

const ANALYSES = {
  call: ["Find variants", "SNPs and indels in one sample, or jointly in many.", ["preset", "ploidy"]],
  explain: ["Explain a position", "The reads there, and why it is or is not called.", ["preset", "model"]],
  "library-qc": ["Check a library", "Duplicates, depth, insert sizes and base qualities.", []],
  "reference-quality": ["Score an assembly", "How well the reads support each reference base.", ["ploidy", "correct"]],
  spectrum: [
    "Measure diversity",
    "Allele frequency spectra, θ, π and Fst of a cohort.",
    ["populations", "bootstrap", "folded"],
  ],
  linkage: [
    "Measure linkage",
    "D′ and r² between pairs of sites in a cohort.",
    ["max_distance", "min_minor_frequency"],
  ],
  likelihoods: ["Export likelihoods", "Every genotype's likelihood, for other tools.", ["model", "variable_only"]],
  realign: ["Realign reads", "A BAM with the reads around indels put right.", []],
};

export function analysis(kind, form) {
  const [title, purpose, featured] = ANALYSES[kind] ?? [words(kind), form?.description, []];
  return { title, purpose, featured };
}

export const inOrder = (kinds) =>
  [...new Set([...Object.keys(ANALYSES), ...kinds])].filter((kind) => kinds.includes(kind));
export const jobTitle = (job) => job.labels.name || analysis(job.kind).title;
