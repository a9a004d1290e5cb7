// One job: its progress, and then its warnings and its result.

import { jobTitle } from "../analyses.js";
import { get, pause } from "../api.js";
import { element, fill, refill } from "../dom.js";
import { downloads, wholeFormats } from "../downloads.js";
import { loadFiles } from "../files.js";
import { duration, moment, percent } from "../format.js";
import { curlBox } from "../forms/curl.js";
import { card, empty, facts, failure, folded, heading, notice, outlet, statusBadge, warnings } from "../widgets.js";
import { isActive, jobActions } from "./job-actions.js";
import { inputsOf } from "./jobs.js";

// Each of these has a module in results/, whose `show(job, context)` gives its content.
const SHOWN_KINDS = [
  "call",
  "explain",
  "library-qc",
  "likelihoods",
  "linkage",
  "realign",
  "reference-quality",
  "spectrum",
];
const RETRY_PAUSE = 2000;

export async function jobPage(id, parameters, signal) {
  const path = `/v1/jobs/${encodeURIComponent(id)}`;
  let [job] = await Promise.all([get(path, signal), loadFiles(signal)]);
  const [top, message, body] = [element("div"), element("div.stack"), element("div.stack")];
  const handlers = { ondeleted: () => (location.hash = "#/jobs"), onerror: (error) => fill(message, failure(error)) };

  function show() {
    const subtitle = [statusBadge(job.status), " ", `${inputsOf(job)} · ${moment(job.created)}`];
    refill(top, heading(jobTitle(job), subtitle, jobActions(job, handlers)));
    fill(body, isActive(job) ? progress(job) : [warnings(job.warnings), outcome(job, parameters, signal), record(job)]);
  }

  async function follow() {
    while (isActive(job) && !signal.aborted) {
      try {
        job = await get(`${path}?wait=1`, signal);
        fill(message);
        show();
      } catch (error) {
        if (signal.aborted) return;
        handlers.onerror(error);
        if (error.status < 500) return;
        await pause(RETRY_PAUSE);
      }
    }
  }

  show();
  follow();
  return [top, message, body];
}

function progress(job) {
  const text =
    job.status === "queued" ? "Waiting for its files, or for a free worker…" : `Running: ${percent(job.progress)}`;
  const bar = element("progress", { value: job.progress, "aria-label": "Progress" });
  return card(
    null,
    null,
    element("p.loading", text),
    bar,
    element("p.muted.small", "You can close this page, and come back to its address later."),
  );
}

function outcome(job, parameters, signal) {
  if (job.error)
    return [failure(job.error), notice("busy", null, "“Rerun with changes” opens the form as it was sent.")];
  if (job.status === "cancelled") return card(null, null, empty("This job was cancelled", "It has no result."));
  if (!SHOWN_KINDS.includes(job.kind)) return card("Result", null, downloads(job, wholeFormats(job)));
  const result = outlet(signal);
  result.show(async (signal) => (await import(`../results/${job.kind}.js`)).show(job, { signal, parameters }));
  return result;
}

/** What is needed to repeat the job, or to cite it. */
function record(job) {
  const curl = curlBox();
  curl.show("/v1/jobs", Object.fromEntries(Object.entries(job.request).filter(([, value]) => value != null)));
  const { inputs = [], versions = {} } = job.provenance ?? {};
  const rows = [
    ["Job", element("code", job.id)],
    ...(job.started ? [["Ran for", duration(job.started, job.finished)]] : []),
    ...inputs.map((input) => [
      input.name ?? input.id,
      element("code", input.sha256 ? `SHA-256 ${input.sha256}` : input.kind),
    ]),
    ...Object.entries(versions),
  ];
  const summary = job.summary && [
    element("h3", "Full summary"),
    element("pre", { tabindex: 0 }, JSON.stringify(job.summary, null, 2)),
  ];
  return card(null, null, folded("Request, inputs and versions", facts(rows), curl, summary));
}
