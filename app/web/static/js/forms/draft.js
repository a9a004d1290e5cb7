// The request that is being put together. It holds what was typed, and lasts through a reload.

import { describe, readValue, writeValue } from "./values.js";

const STORED = "genocall.draft";
const DATA = ["reference", "alignments", "regions", "regions_file", "pileup", "pileup_file", "likelihoods_file"];
const blank = () => ({
  kind: "call",
  source: "alignments",
  name: "",
  labels: {},
  data: {},
  options: {},
  wasRun: false,
  error: null,
});

export const draft = { ...blank(), ...JSON.parse(sessionStorage.getItem(STORED)) };

export function saveDraft() {
  try {
    sessionStorage.setItem(STORED, JSON.stringify({ ...draft, error: null }));
  } catch {
    // A long pileup does not fit, and is then kept only until the page is reloaded.
  }
}

/** The data is shared by all kinds; each has its own options. */
export const holderOf = (name) => (DATA.includes(name) ? draft.data : (draft.options[draft.kind] ??= {}));
export const optionNames = (form) =>
  Object.keys(form.schema.properties).filter((name) => ![...DATA, "kind", "labels"].includes(name));
export const sourceOf = (form) => (form.sources.includes(draft.source) ? draft.source : form.sources[0]);

/** The preset and the model change the defaults of other options. */
export function defaultsOf(form, chosen) {
  const changes = Object.entries(form.defaults_by_choice).map(([name, byValue]) => byValue[chosen[name]]);
  return Object.assign({}, form.defaults, ...changes);
}

/** Throws a Problem at the first field that cannot be read. */
export function buildRequest(form) {
  const request = { kind: draft.kind };
  for (const name of ["reference", sourceOf(form), "regions", "regions_file", ...optionNames(form)]) {
    const value = readValue(name, describe(form.schema.properties[name]), holderOf(name)[name]);
    if (value !== undefined) request[name] = value;
  }
  if (request.pileup?.pileup) request.pileup = request.pileup.pileup; // a whole request was pasted
  const labels = { ...draft.labels, ...(draft.name.trim() && { name: draft.name.trim() }) };
  return Object.keys(labels).length ? { ...request, labels } : request;
}

/** Start from a job. Its request has every option resolved; defaults are left out, so that they follow a new preset. */
export function draftFrom(job, form) {
  const { request } = job;
  const { name = "", ...labels } = job.labels;
  const source = form.sources.find((each) => request[each]);
  Object.assign(draft, blank(), { kind: job.kind, source, name, labels, error: job.error });
  const defaults = defaultsOf(form, request);
  const populations = Object.keys(request.populations ?? {}).length;
  if (request.joint_spectra?.length === (populations * (populations - 1)) / 2)
    defaults.joint_spectra = request.joint_spectra;
  for (const field of [...DATA, ...optionNames(form)]) {
    const value = request[field];
    if (value == null || JSON.stringify(value) === JSON.stringify(defaults[field])) continue;
    holderOf(field)[field] = field in form.files ? value : writeValue(field, value);
  }
  saveDraft();
}
