// Bases and genotypes, in colour.

import { element } from "../dom.js";

const LONGEST_SHOWN = 7;

export function bases(text) {
  const shown = text.length > LONGEST_SHOWN ? text.slice(0, LONGEST_SHOWN - 2) : text;
  const letters = [...shown].map((letter) =>
    element("span", { class: /[ACGT]/.test(letter) && `base-${letter}` }, letter),
  );
  return element("span.mono", { title: shown !== text && text }, letters, shown !== text && "…");
}

export const change = (ref, alt) => [
  bases(ref),
  " → ",
  alt.length ? alt.map((allele, at) => [at > 0 && ", ", bases(allele)]) : ".",
];

/** One of missing, reference, mixed and alternate. */
export function zygosity(GT) {
  const alleles = new Set(GT.split(/[/|]/));
  if (alleles.has(".")) return "missing";
  return alleles.size > 1 ? "mixed" : alleles.has("0") ? "reference" : "alternate";
}

export function genotype({ GT, GQ, AD }) {
  const title = `Genotype quality ${GQ ?? "unknown"}; reads for each allele: ${AD?.join(", ") ?? "none"}`;
  return element("span.genotype", { class: zygosity(GT), title }, GT);
}
