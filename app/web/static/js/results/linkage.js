// Linkage between pairs of sites: a heat map, its decay with distance, and the pairs.

import { collect, resultAddress } from "../api.js";
import { element } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { count, fixed, sum } from "../format.js";
import { chart } from "../plots/chart.js";
import { heatmap } from "../plots/heatmap.js";
import { column, numeric } from "../tables.js";
import { card, empty, field, figures, notice, outlet, select } from "../widgets.js";
import { placeOf, readsFigure, regionTable, textFilter } from "./shared.js";

const MOST_PAIRS = 5000;
const MOST_SITES = 120;
const DISTANCE_BINS = 20;
const MEASURES = { r_squared: "r²", d_prime: "D′" };

export async function show(job, { signal }) {
  const { first: page } = await collect(resultAddress(job, { limit: 1 }), "pairs", 1, signal);
  const headline = figures([
    ["Pairs", count(job.summary.pairs)],
    ["Sites in a pair", count(job.summary.paired_sites)],
    ["Samples", count(page.samples.length)],
    readsFigure(job.summary),
  ]);
  const columns = () => [
    column("First site", (pair) => placeOf(pair.first)),
    column("Second site", (pair) => placeOf(pair.second)),
    numeric("Distance (bases)", (pair) => count(pair.distance)),
    numeric("r²", (pair) => fixed(pair.r_squared, 3)),
    numeric("D′", (pair) => fixed(pair.d_prime, 3)),
    numeric("D", (pair) => fixed(pair.d, 3)),
    numeric("Samples", (pair) => count(pair.samples), { hint: "Those with data at both sites" }),
  ];
  return [
    card(null, null, headline, downloads(job, wholeFormats(job))),
    job.summary.pairs > 0 && pictures(job, page.populations, signal),
    card("Pairs", "Over all samples.", regionTable(job, { field: "pairs", columns, nothing: "No pairs", signal })),
  ];
}

function pictures(job, populations, signal) {
  const plots = outlet(signal);
  const region = textFilter("Region", "contig:start-end", () => draw());
  const measure = field(
    "Measure",
    select(Object.entries(MEASURES), "r_squared", () => draw()),
  );
  const population = field(
    "Population",
    select([["", "All samples"], ...populations.map((name) => [name, name])], "", () => draw()),
  );
  const draw = () =>
    plots.show(async (signal) => {
      const url = resultAddress(job, { limit: MOST_PAIRS, region: region.control.value.trim() });
      const { rows: pairs, isCut } = await collect(url, "pairs", MOST_PAIRS, signal);
      if (!pairs.length) return empty("No pairs here");
      const [name, group] = [measure.control.value, population.control.value];
      const valueOf = (pair) => (group ? pair.populations[group] : pair)[name];
      return [
        isCut && notice("busy", null, `These are the first ${count(pairs.length)} pairs. Type a region to see others.`),
        element("div.plots", matrix(pairs, isCut, valueOf, MEASURES[name]), decay(pairs, valueOf, MEASURES[name])),
      ];
    });
  draw();
  return card("Linkage", null, element("div.toolbar", region, measure, populations.length > 0 && population), plots);
}

function matrix(pairs, isCut, valueOf, label) {
  const everySite = [
    ...new Map(pairs.flatMap((pair) => [pair.first, pair.second]).map((site) => [placeOf(site), site])).values(),
  ];
  const contigs = [...new Set(everySite.map((site) => site.contig))];
  everySite.sort(
    (first, second) =>
      contigs.indexOf(first.contig) - contigs.indexOf(second.contig) || first.position - second.position,
  );
  // Pairs come in order of their first site, so a cut list has all the pairs of the sites up to its last first one.
  const whole = isCut ? everySite.findIndex((site) => placeOf(site) === placeOf(pairs.at(-1).first)) + 1 : Infinity;
  const sites = everySite.slice(0, Math.min(Math.max(whole, 2), MOST_SITES));
  const values = new Map(pairs.map((pair) => [`${placeOf(pair.first)} ${placeOf(pair.second)}`, valueOf(pair)]));
  const names = sites.map(placeOf);
  const valueAt = (column, row) =>
    values.get(`${names[column]} ${names[row]}`) ?? values.get(`${names[row]} ${names[column]}`);
  const axis = { label: "Position of site (bases; sites evenly spaced)", text: (at) => count(sites[at]?.position) };
  const plot = heatmap({
    x: axis,
    y: axis,
    columns: sites.length,
    rows: sites.length,
    valueAt,
    scale: { label, low: 0, high: 1 },
    read: (column, row) => `${names[column]}\n${names[row]}\n${label}: ${fixed(valueAt(column, row), 3)}`,
  });
  const cut = everySite.length > sites.length ? `The first ${sites.length} sites; type a region for others. ` : "";
  return element("div.stack.tight", plot, element("p.muted.small", `${cut}White pairs have no estimate.`));
}

function decay(pairs, valueOf, label) {
  const points = pairs.map((pair) => [pair.distance, valueOf(pair)]).filter((point) => !point.includes(null));
  const width = Math.ceil((Math.max(0, ...points.map(([distance]) => distance)) + 1) / DISTANCE_BINS);
  const means = [...Map.groupBy(points, ([distance]) => Math.floor(distance / width))]
    .sort(([first], [second]) => first - second)
    .map(([, members]) => [0, 1].map((axis) => sum(members.map((point) => point[axis])) / members.length));
  return chart({
    x: { label: "Distance (bases)", low: 0 },
    y: { label, low: 0, high: 1.02 },
    height: 440,
    series: [
      { type: "points", name: "Pair", points, faint: true },
      { name: "Mean by distance", points: means },
    ],
  });
}
