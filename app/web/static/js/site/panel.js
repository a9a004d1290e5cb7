// One position of a job's data: why it is or is not called, and the reads there.

import { Problem, address, loadForms, locate, post } from "../api.js";
import { element, fill } from "../dom.js";
import { known } from "../files.js";
import { place, some, sum } from "../format.js";
import { card, empty, failure, field, notice, outlet, select, warnings } from "../widgets.js";
import { explanation, rankedSamples, verdict } from "./explanation.js";
import { readsView } from "./reads.js";

const MOST_TRACKS = 3;
const NOT_CARRIED_OVER = ["kind", "labels", "webhook", "regions", "regions_file"];
const DATA = ["reference", "alignments", "pileup", "pileup_file"];

/** A call is explained with its own options. Other kinds' options mean other things, so they give only their data. */
async function explainRequest({ kind, request }, position) {
  const taken = ["call", "explain"].includes(kind) ? Object.keys((await loadForms()).explain.schema.properties) : DATA;
  const names = taken.filter((name) => request[name] != null && !NOT_CARRIED_OVER.includes(name));
  return { ...Object.fromEntries(names.map((name) => [name, request[name]])), kind: "explain", regions: [position] };
}

function tracksFor(request, samples, site) {
  const files = request.alignments.map((id) => known.get(id));
  const holding = (sample) => files.filter((file) => file.details.samples.includes(sample));
  const shown =
    files.length <= MOST_TRACKS ? files : [...new Set([...samples.flatMap(holding), ...files])].slice(0, MOST_TRACKS);
  const depthOf = (file) => site && sum(file.details.samples.map((name) => site.samples[name]?.depth ?? 0));
  return shown.map((file) => ({
    id: file.id,
    label: some(file.details.samples),
    depth: depthOf(file),
    hasDuplicates: request.keep_duplicates,
  }));
}

/** `open(position)` shows a position, and puts it in the address. `storedSite(position)` may save asking again. */
export function sitePanel(job, { signal, parameters }, storedSite) {
  const { request } = job;
  const input = element("input", {
    placeholder: "contig:position",
    spellcheck: "false",
    autocomplete: "off",
    required: true,
  });
  const position = field("Position", input, null, "grow");
  const body = outlet(signal);
  fill(body, empty("No position chosen", "Pick a row, or type any position."));

  async function content(text, signal) {
    const inputs = [request.reference, request.pileup_file, request.alignments].flat().filter(Boolean);
    const isIntact = inputs.every((id) => known.get(id)?.status === "ready");
    const stored = storedSite?.(text);
    if (!isIntact && !stored)
      return notice(
        "warning",
        "Input is gone",
        "A file of this job was deleted or changed, so its reads cannot be shown.",
      );
    const [spot] = isIntact && request.reference ? await locate(request.reference, [text], signal) : [];
    if (spot?.error || spot?.start < spot?.end) {
      position.setError(spot.error ?? `Give one position, such as ${place(spot.contig, spot.start)}.`);
      return empty("No position chosen");
    }
    const canDraw = spot && request.alignments;
    try {
      const page = stored ?? (await post("/v1/query", await explainRequest(job, text), signal));
      return siteView(job, page, canDraw && spot, signal);
    } catch (error) {
      if (!canDraw || !(error instanceof Problem)) throw error;
      return [failure(error), readsView(request.reference, spot, tracksFor(request, []), signal)];
    }
  }

  function open(text, { scroll = true } = {}) {
    input.value = text;
    position.setError();
    history.replaceState(null, "", address(`#/jobs/${job.id}`, { at: text }));
    body.show((signal) => content(text, signal));
    const { top, left } = node.getBoundingClientRect();
    const isBelowTheTable = left < innerWidth / 4;
    if (scroll && (isBelowTheTable || top < 0)) node.scrollIntoView({ block: "start" });
  }

  const onsubmit = (event) => {
    event.preventDefault();
    open(input.value.trim(), { scroll: false });
  };
  const node = card(
    "Reads and reasons",
    null,
    element("form.toolbar.top", { onsubmit }, position, element("button", "Show")),
    body,
  );
  node.classList.add("site");
  if (parameters.get("at")) open(parameters.get("at"), { scroll: false });
  return Object.assign(node, { open, isAt: (text) => input.value === text });
}

function siteView(job, page, spot, signal) {
  const [site] = page.sites;
  if (!site) return empty("No data here", "The input has nothing at this position.");
  const ranked = rankedSamples(site, page.samples);
  const [reads, opinions] = [element("div.stack"), element("div.stack")];
  // A deletion's record starts on the base before it.
  const isDeletion = site.variants.some(({ position, type }) => position === site.position && type === "deletion");
  if (spot && isDeletion) spot.sortAt = site.position + 1;
  let drawing, drawn;

  function showSample(sample) {
    fill(opinions, explanation(site, sample, page.model));
    const tracks = spot && tracksFor(job.request, [sample, ...ranked], site);
    if (!tracks || JSON.stringify(tracks) === drawn) return;
    drawing?.abort();
    [drawing, drawn] = [new AbortController(), JSON.stringify(tracks)];
    fill(reads, readsView(job.request.reference, spot, tracks, AbortSignal.any([signal, drawing.signal])));
  }

  showSample(ranked[0]);
  const chooser =
    page.samples.length > 1 &&
    field(
      "Sample",
      select(
        page.samples.map((name) => [name, name]),
        ranked[0],
        showSample,
      ),
    );
  const isFresh = ({ code }) => !job.warnings.some((warning) => warning.code === code);
  const caveat =
    !["call", "explain"].includes(job.kind) &&
    element("p.muted.small", "As variant calling with its default options sees it.");
  return [
    verdict(site),
    caveat,
    warnings((page.warnings ?? []).filter(isFresh)),
    reads,
    chooser && element("div.toolbar", chooser),
    opinions,
  ];
}
