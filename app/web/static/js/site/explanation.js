// What `explain` says of one position: its verdict, each model's opinion, and the reads that they rest on.

import { element } from "../dom.js";
import { count, fixed, number, place, plural, sum, words } from "../format.js";
import { clipped, column, numeric, table } from "../tables.js";
import { badge, facts, folded, notice } from "../widgets.js";
import { bases, change, genotype } from "./alleles.js";

const VERDICTS = { called: "good", filtered: "warning", not_called: "busy" };
const PHRED_PER_LOG = 10 / Math.LN10;

export function verdict(site) {
  const title = words(site.verdict);
  return notice(VERDICTS[site.verdict], !site.reason.startsWith(title) && title, site.reason);
}

/** Those with the most to show come first: carriers, then by reads that differ, then by depth. */
export function rankedSamples(site, samples) {
  const interest = (name) => {
    const { forward, reverse, depth } = site.samples[name];
    const isCarrier = site.variants.some((variant) => /[1-9]/.test(variant.genotypes[name].GT));
    return (isCarrier ? 1e9 : 0) + depth - (forward[site.ref] ?? 0) - (reverse[site.ref] ?? 0);
  };
  return samples.toSorted(
    (first, second) => interest(second) - interest(first) || site.samples[second].depth - site.samples[first].depth,
  );
}

function records(site, sample) {
  const columns = [
    column("Record", (variant) => [count(variant.position), " ", change(variant.ref, variant.alt)]),
    numeric("Quality", (variant) => fixed(variant.quality)),
    column("Genotype", (variant) => genotype(variant.genotypes[sample])),
    numeric("GQ", (variant) => count(variant.genotypes[sample].GQ), { hint: "Genotype quality, phred" }),
    numeric("Reads by allele", (variant) => variant.genotypes[sample].AD?.join(", ") ?? "–"),
  ];
  return site.variants.length > 0 && table(columns, site.variants);
}

function opinions(site, sample, usedModel) {
  const own = ([, model]) => model.samples[sample];
  const rival = ({ log_likelihoods: logs, genotype: called }) => {
    const [name, log] =
      Object.entries(logs)
        .filter(([each]) => each !== called)
        .sort((first, second) => second[1] - first[1])[0] ?? [];
    return name && called in logs
      ? [bases(name), " ", element("span.muted", count((logs[called] - log) * PHRED_PER_LOG + 0))]
      : "–";
  };
  const columns = [
    column("Model", ([name]) => (name === usedModel ? element("strong", name, " (used)") : name)),
    column("SNP", ([, model]) => (model.called ? badge("Called", "good") : badge("No"))),
    numeric("Quality", ([, model]) => fixed(model.quality), {
      hint: "That some sample has an alternate allele, phred",
    }),
    column("Genotype", (row) => (own(row).genotype ? bases(own(row).genotype) : "–")),
    numeric("GQ", (row) => count(own(row).genotype_quality), { hint: "Genotype quality, phred" }),
    numeric("Posterior", (row) => number(own(row).posteriors?.[own(row).genotype], 4)),
    numeric("Runner-up", (row) => rival(own(row)), {
      hint: "The likeliest other genotype, and how far behind its likelihood is, in phred",
    }),
  ];
  const byHaplotypes = site.variants.some((variant) => variant.info.HAP);
  const caveat =
    "The models see only this column of bases. The record was called from local haplotypes, which also weigh indels.";
  return [table(columns, Object.entries(site.models)), byHaplotypes && element("p.muted.small", caveat)];
}

function evidence({ forward, reverse, dropped, depth }) {
  const seen = [..."ACGT"].filter((base) => forward[base] || reverse[base]);
  const tally = (base) => [
    bases(base),
    ` ${count((forward[base] ?? 0) + (reverse[base] ?? 0))} (${forward[base] ?? 0} forward, ${reverse[base] ?? 0} reverse)`,
  ];
  const reasons = Object.entries(dropped).filter(([, reads]) => reads);
  return facts([
    [`${plural(depth, "base")} used`, seen.length ? seen.map((base, at) => [at > 0 && " · ", tally(base)]) : "–"],
    [
      `${count(sum(Object.values(dropped)))} left out`,
      reasons.map(([reason, reads]) => `${words(reason)} ${count(reads)}`).join(" · ") || "–",
    ],
  ]);
}

function readList(site, sample) {
  const reads = site.reads.filter((read) => read.sample === sample);
  const columns = [
    column("Base", (read) => [
      bases(read.base),
      read.indel !== 0 && ` ${read.indel > 0 ? "+" : "−"}${Math.abs(read.indel)}`,
    ]),
    column("Strand", (read) => read.strand),
    numeric("Quality", (read) => count(read.raw_quality)),
    numeric("Adjusted", (read) => count(read.quality), { hint: "After BAQ and the merging of overlapping mates" }),
    numeric("MAPQ", (read) => count(read.mapping_quality)),
    numeric("Cycle", (read) => count(read.cycle)),
    column("Use", (read) => (read.used ? "Used" : badge(words(read.reason), "warning"))),
    column("Read", (read) => clipped(read.name ?? "–")),
  ];
  const omitted =
    site.reads_omitted > 0 &&
    element("p.muted.small", `${plural(site.reads_omitted, "read")} of all samples are not listed, but count.`);
  return (
    reads.length > 0 &&
    folded(`Each read at ${place(site.contig, site.position)}`, table(columns, reads, { capped: true }), omitted)
  );
}

export function explanation(site, sample, usedModel) {
  return [
    records(site, sample),
    evidence(site.samples[sample]),
    element("div.stack.tight", element("h3", "Each model's verdict"), opinions(site, sample, usedModel)),
    readList(site, sample),
  ];
}
