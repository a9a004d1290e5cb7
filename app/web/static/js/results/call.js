// Variants: the figures, a table that the service filters, sorts and pages, and the reads behind any row.

import { resultAddress } from "../api.js";
import { element, fill } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { count, depth, fixed, number, percent, sum, words } from "../format.js";
import { change, genotype, zygosity } from "../site/alleles.js";
import { clipped, column, numeric, pagedTable, table } from "../tables.js";
import { badge, card, checkbox, empty, field, figures, folded, select } from "../widgets.js";
import { PAGE_ROWS, beside, panelFor, positionColumn, readsFigure, selecting, textFilter } from "./shared.js";

const MOST_SAMPLE_COLUMNS = 4;
const TYPES = [
  ["", "All"],
  ["snp", "SNPs"],
  ["indel", "Indels"],
  ["insertion", "Insertions"],
  ["deletion", "Deletions"],
  ["mnp", "MNPs"],
];
const FILTERABLE = ["vcf", "vcf.gz", "bcf", "tsv"];

export function show(job, context) {
  const panel = panelFor(job, context);
  return [overview(job), beside(variants(job, panel, context.signal), panel)];
}

function overview(job) {
  const { variants, samples } = job.summary;
  const { snp, insertion, deletion, mixed } = variants.by_type;
  const failures = Object.entries(variants.by_filter)
    .filter(([, records]) => records)
    .sort((first, second) => second[1] - first[1])
    .map(([name, records]) => `${count(records)} ${name}`);
  const headline = figures([
    ["Variants", count(variants.total), `${count(variants.passed)} pass all filters`],
    ["SNPs", count(snp), `Ti/Tv ${fixed(variants.ti_tv, 2)}`],
    ["Indels", count(insertion + deletion + mixed), `${count(insertion)} inserted, ${count(deletion)} deleted`],
    [
      "Filtered",
      count(variants.total - variants.passed),
      element("span", { title: failures.join("\n") }, failures[0], failures.length > 1 && ", …"),
    ],
    [
      "Depth at variants",
      depth(job.summary.depth.mean_at_variants),
      Object.keys(samples).length > 1 && "all samples together",
    ],
    readsFigure(job.summary),
  ]);
  const columns = [
    column("Sample", ([name]) => name, { class: "wrap" }),
    numeric("Heterozygous", ([, sample]) => count(sample.genotypes.heterozygous)),
    numeric("Homozygous alternate", ([, sample]) => count(sample.genotypes.homozygous_alternate)),
    numeric("Not called", ([, sample]) => count(sample.genotypes.missing)),
    numeric("Ti/Tv", ([, sample]) => fixed(sample.ti_tv, 2)),
    numeric("Mean depth", ([, sample]) => depth(sample.depth.mean)),
    numeric("Depth at variants", ([, sample]) => depth(sample.depth.mean_at_variants)),
  ];
  const bySample = folded("By sample", table(columns, Object.entries(samples), { capped: true }));
  return card(null, null, headline, downloads(job, wholeFormats(job)), bySample);
}

function genotypeColumns(samples) {
  if (samples.length <= MOST_SAMPLE_COLUMNS)
    return samples.map((name) => column(clipped(name), (row) => genotype(row.genotypes[name])));
  const having = (kind) => (row) =>
    count(Object.values(row.genotypes).filter(({ GT }) => zygosity(GT) === kind).length);
  return [
    numeric("Frequency", (row) => percent(row.info.AF ? sum(row.info.AF) : null), { hint: "Of the alternate alleles" }),
    numeric("Het", having("mixed"), { hint: "Heterozygous samples" }),
    numeric("Hom", having("alternate"), { hint: "Samples that are homozygous for an alternate allele" }),
  ];
}

function variants(job, panel, signal) {
  let sort = "position";
  const region = textFilter("Region", "contig:start-end", () => load());
  const quality = textFilter("Quality ≥", "0", () => load(), "short");
  const type = field(
    "Type",
    select(TYPES, "", () => load()),
  );
  const passing = checkbox("Passing only", false, () => load());
  const filtered = element("div.stack");

  function load() {
    const parameters = {
      region: region.control.value.trim(),
      type: type.control.value,
      min_quality: quality.control.value.trim(),
      pass_only: passing.control.checked || null,
    };
    const isFiltered = Object.values(parameters).some(Boolean);
    fill(filtered, isFiltered && downloads(job, FILTERABLE, { label: "Download these rows", parameters }));
    list.load(resultAddress(job, { ...parameters, sort, limit: PAGE_ROWS }));
  }

  const onsort = (key) => {
    sort = key;
    load();
  };
  const draw = (rows, { samples }) => {
    const columns = [
      positionColumn({ sortKey: "position" }),
      column("Change", (row) => element("span", { title: words(row.type) }, change(row.ref, row.alt))),
      numeric("Quality", (row) => number(row.quality), {
        sortKey: "quality",
        hint: "That some sample has the variant, phred",
      }),
      numeric("Depth", (row) => count(row.info.DP), {
        class: "numeric optional",
        sortKey: "depth",
        hint: "Reads of all samples",
      }),
      ...genotypeColumns(samples),
      column("Filter", (row) =>
        row.filters.length ? row.filters.map((name) => badge(name, "warning")) : element("span.muted", "Pass"),
      ),
    ];
    return table(columns, rows, { ...selecting(panel), sort, onsort });
  };
  const whenEmpty = () =>
    job.summary.variants.total
      ? empty("No variant matches", "Loosen the filters.")
      : empty("No variants", "Type a position to see why it was not called.");
  const list = pagedTable({ field: "variants", draw, whenEmpty, signal });
  load();
  return card("Variants", null, element("div.toolbar", region, type, quality, passing), list, filtered);
}
