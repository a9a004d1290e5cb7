// Tables, and tables whose pages come from the service.

import { get, pause } from "./api.js";
import { element } from "./dom.js";
import { count } from "./format.js";
import { UNCHANGED, button, outlet } from "./widgets.js";

const REFRESH_MILLISECONDS = 1500;

export const column = (title, cell, extras) => ({ title, cell, ...extras });
export const numeric = (title, cell, extras) => column(title, cell, { class: "numeric", ...extras });
export const clipped = (text) => element("span.clip", { title: text }, text);

/** With `onselect`, a row can be clicked, and its first cell is a button that the arrow keys move between. */
export function table(columns, rows, { onselect, isSelected, sort, onsort, capped } = {}) {
  columns = columns.filter(Boolean);
  const header = ({ title, hint, sortKey, class: className }) => {
    const order = sortKey && { [sortKey]: "ascending", [`-${sortKey}`]: "descending" }[sort];
    const toggle = () => onsort(order === "ascending" ? `-${sortKey}` : sortKey);
    const content = sortKey ? button(title, toggle, { class: "link", "data-key": `sort-${sortKey}` }) : title;
    return element("th", { scope: "col", class: className, title: hint, "aria-sort": order }, content);
  };
  const line = (row, number) => {
    const cells = columns.map(({ cell, class: className }, at) => {
      const content = cell(row);
      const isHandle = onselect && !at;
      return element(
        "td",
        { class: className },
        isHandle ? button(content, null, { class: "link", tabindex: number ? -1 : 0 }) : content,
      );
    });
    const node = element("tr", { "aria-current": isSelected?.(row) && "true" }, cells);
    if (onselect) makeSelectable(node, () => onselect(row));
    return node;
  };
  const content = element(
    "table",
    element("thead", element("tr", columns.map(header))),
    element("tbody", rows.map(line)),
  );
  return element("div.scroller", { class: capped && "capped" }, content);
}

function makeSelectable(row, onselect) {
  row.classList.add("selectable");
  row.addEventListener("click", () => {
    for (const other of row.parentNode.children) other.setAttribute("aria-current", other === row);
    onselect();
  });
  row.addEventListener("keydown", (event) => {
    const neighbour = { ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling }[event.key];
    if (!neighbour) return;
    event.preventDefault();
    neighbour.querySelector("button").focus();
  });
}

/**
 * `load(url)` shows a list's first page, `reload()` the present one again, and `keepFresh()` does that until the
 * page is left. `draw(rows, page)` makes its table.
 */
export function pagedTable({ field, draw, whenEmpty, signal }) {
  const node = outlet(signal);
  let trail, drawn;
  const go = (steps) =>
    node.show(async (signal) => {
      const [{ url, before }, previous] = [steps.at(-1), steps === trail && drawn];
      [trail, drawn] = [steps, null];
      const page = await get(url, signal);
      const rows = page[field];
      drawn = JSON.stringify(page);
      if (drawn === previous) return UNCHANGED; // new elements would lose a selection, or a click under way
      if (!rows.length && steps.length === 1) return whenEmpty();
      const turn = (text, target) =>
        button(text, () => target && go(target), {
          class: "compact",
          "aria-disabled": !target && "true",
          "data-key": text,
        });
      const buttons = [
        turn("Previous", steps.length > 1 && steps.slice(0, -1)),
        turn("Next", page.next && [...steps, { url: page.next, before: before + rows.length }]),
      ];
      const total = page.total ?? (page.next ? null : before + rows.length);
      const extent = `${count(before + 1)}–${count(before + rows.length)}${total == null ? "" : ` of ${count(total)}`}`;
      return [
        draw(rows, page),
        element("div.row.apart", element("span.muted.small", { role: "status" }, extent), element("div.row", buttons)),
      ];
    });
  const reload = () => go(trail);
  async function keepFresh() {
    while (!signal.aborted) {
      await pause(REFRESH_MILLISECONDS);
      if (!document.hidden && !node.hasAttribute("aria-busy")) await reload();
    }
  }
  return Object.assign(node, { load: (url) => go([{ url, before: 0 }]), reload, keepFresh });
}
