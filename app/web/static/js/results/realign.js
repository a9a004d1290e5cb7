// The regions that realignment looked at.

import { downloads, wholeFormats } from "../downloads.js";
import { count, fixed, words } from "../format.js";
import { change } from "../site/alleles.js";
import { column, numeric } from "../tables.js";
import { badge, card, figures } from "../widgets.js";
import { beside, panelFor, positionColumn, readsFigure, regionTable } from "./shared.js";

export function show(job, context) {
  const { regions, output } = job.summary;
  const panel = panelFor(job, context);
  const columns = () => [
    positionColumn(),
    column("Outcome", (row) => badge(words(row.status), row.status === "realigned" && "good")),
    column("Best indel", ({ haplotype }) => (haplotype ? change(haplotype.ref, [haplotype.alt]) : "–")),
    numeric("LOD", (row) => fixed(row.lod), { hint: "log10 of how much likelier the reads are with the indel" }),
    numeric("Reads", (row) => count(row.reads)),
    numeric("Moved", (row) => count(row.moved_reads)),
  ];
  const headline = figures([
    ["Regions realigned", count(regions.realigned), `of ${count(regions.total)} examined`],
    ["Reads moved", count(output.moved), `of ${count(output.reads)} written`],
    readsFigure(job.summary),
  ]);
  const list = regionTable(job, {
    field: "regions",
    columns,
    panel,
    nothing: "No region needed a look",
    signal: context.signal,
  });
  return [
    card(null, null, headline, downloads(job, wholeFormats(job))),
    beside(card("Regions", "A row shows the reads as they were before realignment.", list), panel),
  ];
}
