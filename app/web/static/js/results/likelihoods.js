// Genotype likelihoods, one sample at a time.

import { get, resultAddress } from "../api.js";
import { element } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { count, fixed } from "../format.js";
import { bases } from "../site/alleles.js";
import { column, numeric } from "../tables.js";
import { card, field, figures, select } from "../widgets.js";
import { beside, panelFor, positionColumn, readsFigure, regionTable } from "./shared.js";

export async function show(job, context) {
  const { samples, total } = await get(resultAddress(job, { limit: 1 }), context.signal);
  const panel = panelFor(job, context);
  const chooser = field(
    "Sample",
    select(
      samples.map((name) => [name, name]),
      samples[0],
      () => list.load(),
    ),
  );
  const own = (site) => site.samples[chooser.control.value];
  const likeliest = (rank) => (site) => {
    const [name, log] =
      Object.entries(own(site).log_likelihoods).sort((first, second) => second[1] - first[1])[rank] ?? [];
    return name && own(site).counts.some(Boolean) ? [bases(name), " ", element("span.muted", fixed(log))] : "–";
  };
  const columns = () => [
    positionColumn(),
    column("Ref", (site) => bases(site.ref)),
    ...[..."ACGT"].map((base, at) =>
      numeric(base, (site) => count(own(site).counts[at]), { hint: `Used bases that show ${base}` }),
    ),
    ...["Likeliest", "Second", "Third"].map((title, rank) => column(title, likeliest(rank))),
  ];
  const list = regionTable(job, {
    field: "sites",
    columns,
    panel,
    nothing: "No sites",
    tools: chooser,
    signal: context.signal,
  });
  const headline = figures([
    ["Sites", count(total)],
    ["Samples", count(samples.length)],
    ["Model", job.request.model],
    readsFigure(job.summary),
  ]);
  return [
    card(null, null, headline, downloads(job, wholeFormats(job))),
    beside(
      card("Sites", "Bases seen, and genotypes with their natural-log likelihoods relative to the best.", list),
      panel,
    ),
  ];
}
