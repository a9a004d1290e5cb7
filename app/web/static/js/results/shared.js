// Parts that several kinds of result have.

import { resultAddress } from "../api.js";
import { debounced, element } from "../dom.js";
import { count, percent, place } from "../format.js";
import { sitePanel } from "../site/panel.js";
import { column, pagedTable, table } from "../tables.js";
import { empty, field } from "../widgets.js";

export const PAGE_ROWS = 25;
const LONGEST_CONTIG = 18; // letters

export const placeOf = (row) => place(row.contig, row.position ?? row.start);

export function positionColumn(extras) {
  const cell = (row) => {
    const contig = row.contig.length > LONGEST_CONTIG ? `${row.contig.slice(0, LONGEST_CONTIG - 4)}…` : row.contig;
    return element("span", { title: placeOf(row) }, placeOf({ ...row, contig }));
  };
  return column("Position", cell, extras);
}

export const readsFigure = ({ reads }) =>
  reads?.total > 0 && [
    "Reads used",
    count(reads.used),
    `${percent(reads.used / reads.total)} of ${count(reads.total)}`,
  ];

/** Null for a job that was given likelihoods, and so has no reads to show. */
export const panelFor = (job, context) => (job.request.likelihoods_file ? null : sitePanel(job, context));
export const beside = (list, panel) => (panel ? element("div.split", list, panel) : list);

export function selecting(panel) {
  return panel ? { onselect: (row) => panel.open(placeOf(row)), isSelected: (row) => panel.isAt(placeOf(row)) } : {};
}

export function textFilter(label, placeholder, onchange, className = "grow") {
  return field(
    label,
    element("input", { placeholder, spellcheck: "false", oninput: debounced(onchange, 350) }),
    null,
    className,
  );
}

/** A table of positional rows, with a filter by region. `columns(page)` gives its columns. */
export function regionTable(job, { field: name, columns, parameters, panel, nothing, signal, tools }) {
  const region = textFilter("Region", "contig:start-end", () => load());
  const draw = (rows, page) => table(columns(page), rows, selecting(panel));
  const list = pagedTable({ field: name, draw, whenEmpty: () => empty(nothing), signal });
  const load = () =>
    list.load(resultAddress(job, { ...parameters?.(), limit: PAGE_ROWS, region: region.control.value.trim() }));
  load();
  return Object.assign(element("div.stack", element("div.toolbar", region, tools), list), { load });
}
