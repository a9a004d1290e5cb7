// Requests to the service, with the API key if there is one.

const KEY = "genocall.key";

export class Problem extends Error {
  constructor({ code, detail, field, status }) {
    super(detail);
    Object.assign(this, { code, detail, field, status });
  }
}

export const unreachable = () =>
  new Problem({ code: "unreachable", detail: "The service does not answer. Check that it is running, and try again." });

export const key = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
export const authorization = (given = key()) => (given ? { Authorization: `Bearer ${given}` } : {});
export const keepKey = (value, lasting) => (lasting ? localStorage : sessionStorage).setItem(KEY, value);

export function forgetKey() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

/** A proxy may answer with something other than a problem document. */
export function problemFrom(status, text) {
  if (status === 401) dispatchEvent(new Event("unauthorized"));
  try {
    const document = JSON.parse(text);
    if (document.code) return new Problem(document);
  } catch {
    // Told below.
  }
  return new Problem({ code: "unexpected_answer", status, detail: `The service answered with status ${status}.` });
}

export function address(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(given)}` : path;
}

export async function send(method, path, { body, signal, headers = authorization() } = {}) {
  if (body) headers = { ...headers, "Content-Type": "application/json" };
  const response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) }).catch((error) => {
    throw signal?.aborted ? error : unreachable();
  });
  if (!response.ok) throw problemFrom(response.status, await response.text());
  return response;
}

export const get = async (path, signal) => (await send("GET", path, { signal })).json();
export const post = async (path, body, signal) => (await send("POST", path, { body, signal })).json();
export const remove = (path) => send("DELETE", path);
export const resultAddress = (job, parameters) => address(job.results.json, parameters);

/** A list's rows, page after page, with its first page and whether more than `most` were left. */
export async function collect(path, field, most, signal) {
  let [rows, first] = [[], null];
  while (path && rows.length < most) {
    const page = await get(path, signal);
    rows = rows.concat(page[field]);
    first ??= page;
    path = page.next;
  }
  return { rows, first, isCut: Boolean(path) };
}

/** Each region's contig and range, or its `error`. */
export async function locate(reference, regions, signal) {
  return (await post(`/v1/web/references/${encodeURIComponent(reference)}/regions`, { regions }, signal)).regions;
}

let forms;
export async function loadForms() {
  return (forms ??= await get("/v1/web/forms"));
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
