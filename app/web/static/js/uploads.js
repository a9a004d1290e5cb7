// The drop zone. Uploads go on, and stay listed, while other pages are open.

import { address, authorization, problemFrom, unreachable } from "./api.js";
import { element, fill } from "./dom.js";
import { kindName, prepared } from "./files.js";
import { bytes, percent } from "./format.js";
import { badge, button, failure, warnings } from "./widgets.js";

const INDEX = /\.(bai|crai|csi|tbi|fai|gzi)$/i;
const AT_ONCE = 3; // a browser gives a host six connections, and the page needs some

const list = element("div.stack.tight.uploads", { "aria-live": "polite" });
const unfinished = new Set();
const waiting = [];
let sending = 0;

/** Resolves to whether all that are now under way went well. */
export const uploadsDone = async () => (await Promise.all(unfinished)).every(Boolean);
export const isUploading = () => unfinished.size > 0;

/** `onfile` is called with each file that this zone took, once it is ready or invalid. It may return a note. */
export function dropZone(advice, onfile) {
  const take = (files) => {
    for (const done of list.querySelectorAll("[data-done]")) done.remove();
    for (const file of files) {
      const task = upload(file, onfile).finally(() => unfinished.delete(task));
      unfinished.add(task);
    }
  };
  const input = element("input", { type: "file", multiple: true, hidden: true });
  input.addEventListener("change", () => {
    take([...input.files]);
    input.value = "";
  });
  const events = {
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => {
      zone.classList.remove("over");
      take([...event.dataTransfer.files]);
    },
  };
  const invitation = element(
    "div.row",
    element("strong", "Drop files here, or"),
    button("Choose files", () => input.click()),
  );
  const zone = element("div.drop.stack.tight", events, invitation, element("p.muted.small", advice), input);
  return [zone, list];
}

async function upload(file, onfile) {
  const stopping = new AbortController();
  const [state, bar] = [
    element("span.muted.small", "Waiting"),
    element("progress", { value: 0, "aria-label": file.name }),
  ];
  const name = element("span", file.name, " ", element("span.muted.small", bytes(file.size)));
  const cancel = button("Cancel", () => stopping.abort(), { class: "compact" });
  const row = element("div.upload", name, element("div.row", state, cancel), bar);
  const finish = (outcome, ...messages) => {
    fill(row, name, element("div", outcome), element("div.stack.tight", messages)).dataset.done = "";
  };
  list.append(row);
  if (INDEX.test(file.name)) {
    finish(badge("Index not needed"));
    return true;
  }
  const onprogress = (share) => {
    bar.value = share;
    state.textContent = percent(Math.floor(100 * share) / 100);
  };
  try {
    const received = await inTurn(() => transmit(file, onprogress, stopping.signal));
    cancel.remove();
    state.textContent = "Checking and indexing…";
    const stored = await prepared(received);
    const note = element("span.muted.small", onfile(stored), " ");
    if (stored.error) finish(badge("Invalid", "bad"), failure(stored.error));
    else finish([note, badge(`${kindName(stored.kind)}, ready`, "good")], warnings(stored.warnings));
    return !stored.error;
  } catch (error) {
    if (stopping.signal.aborted) finish(badge("Cancelled"));
    else finish(badge("Failed", "bad"), failure(error));
    return false;
  }
}

async function inTurn(action) {
  if (sending < AT_ONCE) sending++;
  else await new Promise((resolve) => waiting.push(resolve));
  try {
    return await action();
  } finally {
    if (waiting.length) waiting.shift()();
    else sending--;
  }
}

/** fetch does not report the progress of an upload. */
function transmit(file, onprogress, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open("POST", address("/v1/files", { name: file.name }));
    const headers = { ...authorization(), "Content-Type": "application/octet-stream" };
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => onprogress(event.loaded / (event.total || 1));
    request.onerror = request.onabort = () => reject(unreachable());
    request.onload = () => {
      if (request.status === 201) resolve(JSON.parse(request.responseText));
      else reject(problemFrom(request.status, request.responseText));
    };
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

addEventListener("beforeunload", (event) => sending && event.preventDefault());
