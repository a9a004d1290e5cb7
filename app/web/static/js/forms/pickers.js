// Fields that name stored files. Each has `refresh()`, for when the files change.

import { element, fill } from "../dom.js";
import { contents, known } from "../files.js";
import { count, moment } from "../format.js";
import { button, checkbox, field, select } from "../widgets.js";

const LONG_LIST = 6;

const usable = (kinds) => [...known.values()].filter((file) => file.status === "ready" && kinds.includes(file.kind));
const isAmbiguous = (file, files) => files.some((other) => other !== file && other.name === file.name);
const nameAmong = (file, files) => (isAmbiguous(file, files) ? `${file.name} (${moment(file.created)})` : file.name);

/** `choices()` gives [id, text] rows. A choice that has since been deleted stays visible. */
export function idPicker(label, help, name, holder, choices, onchange) {
  const control = select([], null, (value) => {
    holder[name] = value;
    node.setError();
    onchange();
  });
  control.name = name;
  const node = field(label, control, help);
  node.refresh = () => {
    const [rows, chosen] = [choices(), holder[name] ?? ""];
    if (chosen && !rows.some(([id]) => id === chosen)) rows.push([chosen, `${chosen} (not available)`]);
    const options = [["", rows.length ? "None chosen" : "None stored yet"], ...rows];
    fill(
      control,
      options.map(([value, text]) => element("option", { value }, text)),
    ).value = chosen;
  };
  node.refresh();
  return node;
}

export function filePicker(label, help, name, holder, kinds, onchange) {
  const choices = () => usable(kinds).map((file, _, files) => [file.id, nameAmong(file, files)]);
  return idPicker(label, help, name, holder, choices, onchange);
}

export function filesPicker(label, help, name, holder, kinds, onchange) {
  const list = element("div.picker", { role: "group", "aria-label": label, tabindex: -1 });
  const search = element("input", { type: "search", placeholder: "Name or sample", "aria-label": "Filter the files" });
  const tally = element("span.muted.small");
  const chosen = () => holder[name] ?? [];
  const matching = () =>
    usable(kinds).filter((file) => `${file.name} ${contents(file)}`.toLowerCase().includes(search.value.toLowerCase()));
  const choose = (ids) => {
    holder[name] = [...new Set(ids)];
    tally.textContent = `${count(chosen().length)} chosen`;
    node.setError();
    onchange();
  };
  const box = (id, text) => {
    const toggle = (checked) => choose(checked ? [...chosen(), id] : chosen().filter((other) => other !== id));
    return checkbox(text, chosen().includes(id), toggle);
  };
  const wholesale = (text, ids) => {
    const act = () => {
      choose(ids());
      node.refresh();
    };
    return button(text, act, { class: "compact" });
  };
  const all = wholesale("Choose all shown", () => [...chosen(), ...matching().map((file) => file.id)]);
  const tools = element(
    "div.row",
    search,
    all,
    wholesale("Clear", () => []),
    tally,
  );
  const node = field(label, list, help, "wide");
  list.before(tools);
  node.refresh = () => {
    const files = matching().sort((first, second) => chosen().includes(second.id) - chosen().includes(first.id));
    const describe = (file) =>
      element("span", nameAmong(file, files), " ", element("span.muted.small", contents(file)));
    const lost = chosen().filter((id) => known.get(id)?.status !== "ready");
    const boxes = [
      ...lost.map((id) => box(id, `${id} (not available)`)),
      ...files.map((file) => box(file.id, describe(file))),
    ];
    fill(
      list,
      boxes.length
        ? boxes
        : element("p.empty", search.value ? "No file matches." : "None stored yet. Drop some above."),
    );
    tools.hidden = usable(kinds).length <= LONG_LIST;
    tally.textContent = `${count(chosen().length)} chosen`;
  };
  search.addEventListener("input", node.refresh);
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  node.refresh();
  return node;
}
