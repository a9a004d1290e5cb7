// The small parts that pages share.

import { Problem } from "./api.js";
import { element, fill, newId, refill } from "./dom.js";
import { words } from "./format.js";

const TONES = { succeeded: "good", ready: "good", running: "busy", preparing: "busy", failed: "bad", invalid: "bad" };

export const badge = (text, tone) => element("span.badge", { class: tone }, text);
export const statusBadge = (status) => badge(words(status), TONES[status]);
export const loading = (text = "Loading…") => element("p.empty.loading", { role: "status" }, text);
export const empty = (title, ...advice) => element("p.empty", element("strong", title), advice);
export const button = (text, onclick, attributes) =>
  element("button", { type: "button", onclick, ...attributes }, text);
export const folded = (title, ...content) =>
  element("details", element("summary", title), element("div.stack", content));

export function notice(tone, title, ...detail) {
  const attributes = { class: tone, role: tone === "bad" ? "alert" : null };
  return element("p.notice", attributes, title && element("strong", title, ". "), element("span", detail));
}

export const warnings = (notices) => notices.map(({ code, detail }) => notice("warning", words(code), detail));

export function failure(error) {
  if (error instanceof Problem || error.detail) return notice("bad", words(error.code), error.detail);
  console.error(error);
  return notice("bad", "Fault in the page", String(error.message ?? error));
}

export function heading(title, subtitle, ...actions) {
  document.title = `${title} · genocall`;
  const text = element("div", element("h1", title), subtitle && element("p.muted", subtitle));
  return element("div.row.apart", text, element("div.row", actions));
}

export function card(title, subtitle, ...content) {
  const text = title && element("div", element("h2", title), subtitle && element("p.muted.small", subtitle));
  return element("section.card.stack", text, content);
}

/** Rows of [label, value, note]. */
export function figures(rows) {
  const figure = ([label, value, note]) =>
    element("div", element("dt", label), element("dd", value), note && element("dd.note", note));
  return element("dl.figures", rows.filter(Boolean).map(figure));
}

export const facts = (rows) =>
  element(
    "dl.facts",
    rows.map(([name, value]) => [element("dt", name), element("dd", value)]),
  );

/** Options are [value, text]. */
export function select(options, value, onchange) {
  const choices = options.map(([each, text]) => element("option", { value: each }, text));
  const control = element("select", { onchange: () => onchange?.(control.value) }, choices);
  if (value != null) control.value = value;
  return control;
}

export function checkbox(text, checked, onchange) {
  const box = element("input", { type: "checkbox", checked, onchange: () => onchange?.(box.checked) });
  return element("label.check", box, text);
}

/** A labelled control, with `setError(text)`. */
export function field(label, control, help, className) {
  const [id, helpId, errorId] = [newId(), newId(), newId()];
  const error = element("p.error", { id: errorId, "aria-live": "polite" });
  const title = element("label", { for: id }, label);
  control.id = id;
  control.setAttribute("aria-describedby", `${helpId} ${errorId}`);
  const isBox = control.type === "checkbox";
  if (isBox) title.classList.add("check");
  const parts = isBox ? fill(title, control, label) : [title, control];
  const node = element("div.field", { class: className }, parts, error, element("p.help", { id: helpId }, help));
  const setError = (text) => {
    error.textContent = text ?? "";
    control.setAttribute("aria-invalid", Boolean(text));
  };
  return Object.assign(node, { control, setError });
}

export const UNCHANGED = Symbol("what an outlet shows still holds");

/**
 * A place for content that has to be fetched. `show(make)` fills it with what `make(signal)` gives, or with the
 * error and a way to try again; a later call cancels an earlier one.
 */
export function outlet(pageSignal) {
  const node = element("div.stack");
  let current;
  node.show = async (make) => {
    current?.abort();
    current = new AbortController();
    const signal = AbortSignal.any([pageSignal, current.signal]);
    if (node.hasChildNodes()) node.setAttribute("aria-busy", true);
    else fill(node, loading());
    let content;
    try {
      content = await make(signal);
    } catch (error) {
      if (signal.aborted) return;
      const isPassing = !error.status || error.status === 429 || error.status >= 500;
      content = [
        failure(error),
        isPassing &&
          element(
            "div",
            button("Try again", () => node.show(make)),
          ),
      ];
    }
    if (signal.aborted) return;
    node.removeAttribute("aria-busy");
    if (content !== UNCHANGED) refill(node, content);
  };
  return node;
}

/** Ask before an action that cannot be undone. Resolves to whether it was done. */
export function confirmed(question, consequence, verb, action) {
  const message = element("div.stack");
  const act = () =>
    action().then(
      () => dialog.close("done"),
      (error) => fill(message, failure(error)),
    );
  const buttons = [button("Keep", () => dialog.close()), button(verb, act, { class: "danger" })];
  const content = [element("h2", question), element("p", consequence), message, element("div.row", buttons)];
  const dialog = element("dialog.card", { "aria-label": question }, element("div.stack", content));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    });
  });
}
