// Scores along a contig, their histogram, and the bases that the reads contradict.

import { get, resultAddress } from "../api.js";
import { element, newId } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { count, fixed, percent, plural } from "../format.js";
import { chart } from "../plots/chart.js";
import { COLOURS } from "../plots/frame.js";
import { change } from "../site/alleles.js";
import { column, numeric } from "../tables.js";
import { button, card, empty, field, figures, outlet } from "../widgets.js";
import { beside, panelFor, positionColumn, regionTable } from "./shared.js";

const BINS = 300;
const ZOOM = 10;
const SCORE = { label: "Score (log10 odds for the base)", low: 0, high: 95 };

export function show(job, context) {
  const { summary } = job;
  const panel = panelFor(job, context);
  const share = (part) => summary.positions > 0 && `${percent(part / summary.positions)} of positions`;
  const headline = figures([
    ["Positions", count(summary.positions), `on ${plural(summary.contig_count, "contig")}`],
    ["Mean score", fixed(summary.mean_score), "of covered bases, out of 90"],
    ["Unsupported", count(summary.unsupported), "score 0"],
    ["Correctable", count(summary.corrected), "the reads support another base"],
    ["Without reads", count(summary.uncovered), share(summary.uncovered)],
  ]);
  const columns = () => [
    positionColumn(),
    column("Correction", (row) => change(row.ref, [row.corrected_base])),
    numeric("Score", (row) => count(row.score)),
    numeric("Score if corrected", (row) => count(row.corrected_score)),
  ];
  const parameters = () => ({ table: "corrections" });
  const list = regionTable(job, {
    field: "corrections",
    columns,
    parameters,
    panel,
    nothing: "The reads contradict no base",
    signal: context.signal,
  });
  return [
    card(null, null, headline, downloads(job, wholeFormats(job))),
    trackCard(job, panel, context.signal),
    beside(card("Bases that the reads contradict", null, list), panel),
  ];
}

function trackCard(job, panel, signal) {
  const plots = outlet(signal);
  const suggestions = element(
    "datalist",
    { id: newId() },
    job.summary.contigs.map(({ contig }) => element("option", { value: contig })),
  );
  const input = element("input", {
    list: suggestions.id,
    placeholder: "contig, or contig:start-end",
    spellcheck: "false",
  });
  let contig = "";

  function open(region) {
    input.value = region;
    plots.show(async (signal) => {
      const { track } = await get(resultAddress(job, { table: "track", bins: BINS, region }), signal);
      if (!track?.bins.length) return empty("Nothing was scored here");
      contig = track.contig;
      return element("div.plots.lopsided", along(track, open, panel), histogram(track));
    });
  }

  const onsubmit = (event) => {
    event.preventDefault();
    open(input.value.trim());
  };
  open("");
  const controls = [
    field("Region", input, null, "grow"),
    element("button", "Show"),
    button("Whole contig", () => open(contig)),
    suggestions,
  ];
  return card(
    "Scores along the reference",
    "Click the plot to zoom in, and at last to see the reads. Gaps have no reads.",
    element("form.toolbar", { onsubmit }, controls),
    plots,
  );
}

function along({ contig, bins }, open, panel) {
  const [start, end] = [bins[0].start, bins.at(-1).end];
  const points = (name) => bins.map((bin) => [Math.round((bin.start + bin.end) / 2), bin[name]]);
  const isByBase = end - start < BINS;
  const onselect = (position) => {
    if (isByBase) return panel?.open(`${contig}:${count(position)}`);
    const reach = Math.max(Math.round((end - start) / ZOOM / 2), 50);
    open(`${contig}:${Math.max(start, position - reach)}-${Math.min(end, position + reach)}`);
  };
  return chart({
    x: { label: `Position on ${contig} (bases)`, exact: true },
    y: SCORE,
    series: [
      !isByBase && {
        type: "points",
        name: "Lowest in bin",
        points: points("lowest_score"),
        colour: COLOURS[1],
        small: true,
      },
      { name: isByBase ? "Score" : "Mean in bin", points: points("mean_score"), colour: COLOURS[0] },
    ],
    onselect,
  });
}

function histogram(track) {
  const points = track.histogram.filter(([score]) => score >= 0);
  return chart({
    x: { label: SCORE.label, whole: true, low: -0.5, high: 91.5 },
    y: { label: "Positions (log scale)", log: true, low: 0.5 },
    series: [{ type: "bars", name: "Positions", points }],
  });
}
