// A library's depth, duplicates, insert sizes and base qualities, for one sample or library at a time.

import { collect, resultAddress } from "../api.js";
import { element, fill } from "../dom.js";
import { jsonDownload } from "../downloads.js";
import { count, depth, fixed, number, percent, sum, words } from "../format.js";
import { chart } from "../plots/chart.js";
import { NEUTRAL } from "../plots/frame.js";
import { clipped, column, numeric, table } from "../tables.js";
import { card, empty, facts, figures, folded } from "../widgets.js";

const TAIL = 0.002; // the share of a histogram that may be cut off, so that outliers do not squeeze the rest
const OBSERVED = { label: "Observed quality (phred)" };

export async function show(job, { signal }) {
  const { rows: samples, first } = await collect(resultAddress(job), "samples", Infinity, signal);
  const libraries = (sample) =>
    sample.libraries.map((each) => ({ ...each, name: `${sample.name}, library ${each.name ?? "unnamed"}` }));
  const reports = samples.flatMap((sample) => [sample, ...(sample.libraries.length > 1 ? libraries(sample) : [])]);
  if (!reports.length) return card(null, null, empty("No samples"));
  const content = element("div.stack", reportView(reports[0]));
  const columns = [
    column("Sample", (report) => clipped(report.name)),
    numeric("Reads", (report) => count(report.reads.total)),
    numeric("Mean depth", (report) => depth(report.depth.mean)),
    numeric("Duplicates", (report) => percent(report.duplicates.rate)),
    numeric("Median insert", (report) => count(report.insert_sizes.median)),
    numeric("Q30 bases", (report) => percent(report.qualities.share_q30)),
    numeric("Observed quality", (report) => fixed(report.calibration.observed_quality)),
  ];
  const options = {
    onselect: (report) => fill(content, reportView(report)),
    isSelected: (report) => report === reports[0],
    capped: true,
  };
  return [
    reports.length > 1 && card("Samples", "Pick one for its plots.", table(columns, reports, options)),
    content,
    jsonDownload(job, { ...first, samples }),
  ];
}

function reportView(report) {
  const { duplicates, insert_sizes: inserts, qualities, calibration } = report;
  const headline = figures([
    ["Mean depth", depth(report.depth.mean), `median ${depth(report.depth.median)}`],
    ["Covered at 10×", percent(report.depth.breadth["10"]), `of ${count(report.depth.positions)} positions`],
    ["Duplicates", percent(duplicates.rate), `${percent(duplicates.chance_rate)} expected by chance`],
    ["Library size", number(duplicates.library_size), "molecules in the regions"],
    ["Median insert", count(inserts.median), "bases"],
    ["Observed quality", fixed(calibration.observed_quality), `stated ${fixed(calibration.stated_quality)} (phred)`],
    ["Q30 bases", percent(qualities.share_q30)],
  ]);
  const flags = folded(
    "Reads by flag",
    facts(Object.entries(report.reads).map(([name, reads]) => [words(name), count(reads)])),
  );
  const plots = [
    card(
      "Depth",
      "Of the positions that have reads. Even coverage follows the Poisson curve.",
      depthPlot(report.depth),
    ),
    card("Insert sizes", "Of pairs on one contig.", insertPlot(inserts)),
    card(
      "Are the base qualities true?",
      "Points below the diagonal have more mismatches than they claim.",
      calibrationPlot(calibration),
    ),
    card("Quality along the read", "From mismatches with the reference.", cyclePlot(calibration)),
    card(
      "Substitutions",
      "On the strand that was sequenced. Damage shows as one tall bar.",
      substitutionPlot(calibration),
    ),
    card("Would more sequencing pay?", "The curve flattens as the library is used up.", yieldPlot(duplicates)),
  ];
  return [card(report.name, null, headline, flags), element("div.plots", plots)];
}

function withoutTail(points) {
  let left = (1 - TAIL) * sum(points.map(([, weight]) => weight));
  return points.filter(([, weight]) => (left -= weight) + weight > 0);
}

function depthPlot({ histogram, poisson }) {
  const points = withoutTail(histogram.map((positions, reads) => [reads, positions]).slice(1));
  return chart({
    x: { label: "Depth (reads)", whole: true },
    y: { label: "Positions" },
    series: [
      { type: "bars", name: "Observed", points },
      { name: "Poisson of the same mean", points: points.map(([reads]) => [reads, poisson[reads]]) },
    ],
  });
}

function insertPlot({ histogram }) {
  if (!histogram.length) return empty("No pairs", "The reads are single.");
  return chart({
    x: { label: "Insert size (bases)", whole: true },
    y: { label: "Pairs" },
    series: [{ type: "bars", points: withoutTail(histogram) }],
  });
}

function calibrationPlot({ by_quality: rows }) {
  const points = rows.filter((row) => row.observed_quality != null).map((row) => [row.quality, row.observed_quality]);
  if (!points.length) return empty("No mismatches to judge by");
  const high = Math.max(...points.map(([stated]) => stated)) + 2;
  return chart({
    x: { label: "Stated quality (phred)" },
    y: OBSERVED,
    series: [
      { type: "points", name: "Observed", points },
      {
        name: "As stated",
        colour: NEUTRAL,
        dashed: true,
        points: [
          [0, 0],
          [high, high],
        ],
      },
    ],
  });
}

function cyclePlot({ by_cycle: rows }) {
  const mates = [...Map.groupBy(rows, (row) => row.mate)];
  const series = mates.map(([mate, cycles]) => ({
    name: `Read ${mate}`,
    points: cycles.map((row) => [row.cycle, row.observed_quality]),
  }));
  return chart({ x: { label: "Cycle (bases from the read's start)", whole: true }, y: OBSERVED, series });
}

function substitutionPlot({ by_substitution: rows }) {
  return chart({
    x: { label: "Reference base > read base", names: rows.map((row) => `${row.reference}>${row.observed}`) },
    y: { label: "Mismatches per 1,000 bases" },
    series: [
      { type: "bars", points: rows.map((row, at) => [at, row.bases ? (1000 * row.mismatches) / row.bases : null]) },
    ],
  });
}

function yieldPlot({ further_sequencing: rows }) {
  if (!rows.length)
    return empty("No sign of exhaustion", "Chance explains all duplicates, so the library's size cannot be estimated.");
  return chart({
    x: { label: "Sequencing (× the present amount)" },
    y: { label: "Distinct molecules" },
    series: [{ points: rows.map((row) => [row.multiple, row.distinct_molecules]) }],
  });
}
