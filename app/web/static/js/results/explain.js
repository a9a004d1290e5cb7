// The positions that an `explain` job was asked about.

import { collect, resultAddress } from "../api.js";
import { jsonDownload } from "../downloads.js";
import { words } from "../format.js";
import { bases } from "../site/alleles.js";
import { sitePanel } from "../site/panel.js";
import { column, table } from "../tables.js";
import { badge, card, empty } from "../widgets.js";
import { beside, placeOf, positionColumn, selecting } from "./shared.js";

const TONES = { called: "good", filtered: "warning" };

export async function show(job, context) {
  const { rows: sites, first } = await collect(resultAddress(job), "sites", Infinity, context.signal);
  const storedSite = (text) => {
    const site = sites.find((each) => placeOf(each) === text);
    return site && { ...first, sites: [site] };
  };
  const panel = sitePanel(job, context, storedSite);
  if (sites.length && !context.parameters.has("at")) panel.open(placeOf(sites[0]), { scroll: false });
  const download = jsonDownload(job, { ...first, sites });
  if (sites.length === 1) return [panel, download];
  const columns = [
    positionColumn(),
    column("Base", (site) => bases(site.ref)),
    column("Verdict", (site) => badge(words(site.verdict), TONES[site.verdict])),
    column("Why", (site) => site.reason, { class: "wrap small" }),
  ];
  return beside(
    card(
      "Positions",
      null,
      sites.length ? table(columns, sites, selecting(panel)) : empty("No position has data"),
      download,
    ),
    panel,
  );
}
