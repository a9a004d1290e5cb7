// The list of jobs, which keeps itself up to date.

import { jobTitle } from "../analyses.js";
import { address } from "../api.js";
import { element, fill } from "../dom.js";
import { fileName, loadFiles } from "../files.js";
import { moment, percent, plural, some, words } from "../format.js";
import { column, numeric, pagedTable, table } from "../tables.js";
import { badge, card, empty, failure, field, heading, select, statusBadge } from "../widgets.js";
import { jobActions } from "./job-actions.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

export function inputsOf({ request, provenance }) {
  const ids = request.alignments ?? [request.pileup_file ?? request.likelihoods_file].filter(Boolean);
  const names = ids.map((id) => provenance?.inputs.find((input) => input.id === id)?.name ?? fileName(id));
  return [some(names) || "Pasted pileup", request.regions && some(request.regions, 2)].filter(Boolean).join(" · ");
}

function about(job) {
  const link = element("a", { href: `#/jobs/${job.id}`, "data-key": job.id }, element("strong", jobTitle(job)));
  return [link, element("p.muted.small", inputsOf(job)), job.error && element("p.danger.small", job.error.detail)];
}

function state(job) {
  const progress = job.status === "running" && [element("progress", { value: job.progress }), percent(job.progress)];
  const doubts = job.warnings.length > 0 && badge(plural(job.warnings.length, "warning"), "warning");
  return element("div.row.state", statusBadge(job.status), progress, doubts);
}

export async function jobsPage(signal) {
  await loadFiles(signal);
  const message = element("div.stack");
  const filter = select([["", "All"], ...STATUSES.map((status) => [status, words(status)])], "", () => load());
  const load = () => list.load(address("/v1/jobs", { limit: 25, status: filter.value }));
  const handlers = {
    onchanged: () => list.reload(),
    ondeleted: load,
    onerror: (error) => fill(message, failure(error)),
    compact: true,
  };
  const columns = [
    column("Job", about, { class: "wrap" }),
    column("Kind", (job) => element("code.muted", job.kind), { class: "optional" }),
    column("Status", state),
    column("Submitted", (job) => moment(job.created), { class: "optional" }),
    numeric(element("span.unseen", "Actions"), (job) => element("div.row", jobActions(job, handlers)), {
      class: "numeric optional",
    }),
  ];
  const whenEmpty = () =>
    empty(filter.value ? "No such jobs" : "No jobs yet", element("a", { href: "#/" }, "Start an analysis"));
  const list = pagedTable({ field: "jobs", draw: (jobs) => table(columns, jobs), whenEmpty, signal });
  load().then(() => list.keepFresh());
  return [
    heading(
      "Jobs",
      "Newest first. Jobs go on when this page is closed.",
      element("a.button.primary", { href: "#/" }, "New analysis"),
    ),
    card(null, null, element("div.toolbar", field("Status", filter)), message, list),
  ];
}
