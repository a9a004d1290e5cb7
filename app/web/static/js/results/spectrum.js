// Spectra against the neutral expectation, their statistics, joint spectra, and the variable sites.

import { get, resultAddress } from "../api.js";
import { element, fill } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { count, number, percent, plural, words } from "../format.js";
import { chart } from "../plots/chart.js";
import { COLOURS, NEUTRAL } from "../plots/frame.js";
import { heatmap } from "../plots/heatmap.js";
import { change } from "../site/alleles.js";
import { column, numeric, table } from "../tables.js";
import { card, empty, field, figures, select } from "../widgets.js";
import { beside, panelFor, positionColumn, regionTable } from "./shared.js";

const STATISTICS = {
  segregating_sites: "Segregating sites",
  watterson_theta: "Watterson's θ per site",
  pi: "π per site",
  tajimas_d: "Tajima's D",
};
const range = (interval) => interval && `${number(interval[0])} to ${number(interval[1])}`;

export async function show(job, context) {
  const page = await get(resultAddress(job, { limit: 1 }), context.signal);
  const groups = [{ ...page, name: "All samples" }, ...page.populations];
  const headline = figures([
    ["Samples", count(page.samples.length), plural(page.chromosomes, "chromosome")],
    ["Sites used", count(page.site_count)],
    ...Object.entries(STATISTICS).map(([name, label]) => [
      label,
      number(page.statistics[name]),
      range(page.intervals?.statistics[name]),
    ]),
  ]);
  const panel = panelFor(job, context);
  const columns = () => [
    positionColumn(),
    column("Change", (site) => change(site.ref, [site.alt])),
    numeric("Frequency", (site) => percent(site.frequency)),
    numeric("Expected copies", (site) => number(site.expected_count)),
    numeric("P(variant)", (site) => number(site.probability_variant)),
    numeric("Samples", (site) => count(site.samples_with_data), { hint: "Those with data" }),
  ];
  const sites = regionTable(job, {
    field: "sites",
    columns,
    panel,
    nothing: "No sites are listed",
    signal: context.signal,
  });
  return [
    card(null, null, headline, downloads(job, wholeFormats(job))),
    element("div.plots", spectrumCard(job, page, groups), page.joint_spectra.length > 0 && jointCard(job, page)),
    groups.length > 1 && card("Populations", null, populations(groups)),
    beside(card("Sites", null, sites), panel),
  ];
}

/** A card whose content follows a choice among `items`. */
function switching(title, subtitle, label, items, nameOf, draw) {
  const content = element("div.stack");
  const choose = (at) => fill(content, draw(items[at], Number(at)));
  choose(0);
  const chooser = field(
    label,
    select(
      items.map((item, at) => [at, nameOf(item)]),
      0,
      choose,
    ),
  );
  return card(title, subtitle, items.length > 1 && element("div.toolbar", chooser), content);
}

function spectrumCard(job, page, groups) {
  const draw = (group, at) => {
    const last = page.folded ? group.spectrum.length - 1 : group.chromosomes - 1;
    const copies = Array.from({ length: last }, (_, below) => below + 1);
    const points = (...columns) => copies.map((each) => [each, ...columns.map((values) => values[each])]);
    const { intervals } = group;
    const plot = chart({
      x: { label: `Copies of the ${page.counted_allele} allele, of ${group.chromosomes}`, whole: true },
      y: { label: "Expected sites" },
      height: page.joint_spectra.length ? 440 : 320,
      series: [
        { type: "bars", name: "Estimate", points: points(group.spectrum) },
        intervals && {
          type: "intervals",
          name: `${percent(page.bootstrap.confidence)} interval`,
          colour: NEUTRAL,
          points: points(intervals.lower, intervals.upper),
        },
        { name: "Neutral expectation", colour: COLOURS[1], points: points(group.neutral_expectation) },
      ],
    });
    const parameters = { population: at ? group.name : "all" };
    return [
      plot,
      groups.length > 1 && downloads(job, ["dadi", "sfs"], { label: "Download this spectrum", parameters }),
    ];
  };
  const advice = page.bootstrap ? "" : " Rerun with bootstrap replicates for intervals.";
  return switching(
    "Allele frequency spectrum",
    `Sites that vary among the samples.${advice}`,
    "Population",
    groups,
    (group) => group.name,
    draw,
  );
}

function jointCard(job, page) {
  const draw = ({ spectrum, populations: [first, second], chromosomes, fst, fst_interval: interval }) => {
    // The two fixed corners would drown the rest.
    const isFixed = (column, row) => (!column && !row) || (column === chromosomes[0] && row === chromosomes[1]);
    const valueAt = (column, row) => (isFixed(column, row) || !spectrum[column][row] ? null : spectrum[column][row]);
    const high = spectrum.reduce(
      (most, values, column) => Math.max(most, ...values.map((_, row) => valueAt(column, row) ?? 0)),
      0,
    );
    if (!high) return empty("No site varies in these populations");
    const plot = heatmap({
      x: { label: `${words(page.counted_allele)} copies in ${first}` },
      y: { label: `${words(page.counted_allele)} copies in ${second}` },
      columns: spectrum.length,
      rows: spectrum[0].length,
      valueAt,
      scale: { label: "Expected sites (log scale)", low: high / 1000, high, log: true },
      read: (column, row) => `${first}: ${column}\n${second}: ${row}\nSites: ${number(spectrum[column][row])}`,
    });
    const links = downloads(job, ["dadi", "sfs"], {
      label: "Download this spectrum",
      parameters: { population: first, versus: second },
    });
    return [
      plot,
      element(
        "div.row.apart",
        links,
        element("p", "Hudson's Fst ", element("strong", number(fst)), interval && ` (${range(interval)})`),
      ),
    ];
  };
  const subtitle = "Sites by their counts in two populations, without the fixed ones.";
  return switching(
    "Joint spectrum",
    subtitle,
    "Pair",
    page.joint_spectra,
    (joint) => joint.populations.join(" and "),
    draw,
  );
}

function populations(groups) {
  const statistic = (name) => (group) => [
    number(group.statistics[name]),
    element("p.muted.small", range(group.intervals?.statistics[name])),
  ];
  const columns = [
    column("Population", (group) => group.name),
    numeric("Samples", (group) => count(group.samples.length)),
    ...Object.entries(STATISTICS).map(([name, label]) => numeric(label, statistic(name))),
    column("Fit", (group) => (group.converged ? "Converged" : "Not converged")),
  ];
  return table(columns, groups);
}
