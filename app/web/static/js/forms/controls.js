// A field for any property of a JSON Schema.

import { element } from "../dom.js";
import { withUnit, words } from "../format.js";
import { field, select } from "../widgets.js";
import { NOTATIONS, describe, writeValue } from "./values.js";

const CHOICE_NAMES = {
  illumina: "Short reads (Illumina)",
  amplicon: "Amplicons",
  hifi: "PacBio HiFi",
  ont: "Oxford Nanopore",
};
const LABELS = { preset: "Kind of reads", bootstrap: "Bootstrap replicates", correct: "Correct wrong bases", k: "k" };
const EXAMPLES = {
  sample_ploidy: 'such as {"sample1": 4}',
  region_ploidy: 'such as [{"region": "chrM", "ploidy": 1}]',
  sex: 'female, male, or such as {"sample1": "male"}',
  joint_spectra: 'such as [["north", "south"]]',
};

export const labelOf = (name) => LABELS[name] ?? words(name);

/** Descriptions are written for the API: they speak of ids, and mark code with backticks. */
export function helpText(text = "") {
  const sentence = text
    .replace(/^The id of a/, "A")
    .replace(/: the id of a/, ": a")
    .replace(/[^.]$/, "$&.");
  return sentence.split("`").map((part, at) => (at % 2 ? element("code", part) : part));
}

/** `holder[name]` is what was typed; while there is none, the control shows what `setDefault` gave. */
export function schemaField(name, property, holder, onchange) {
  const about = describe(property);
  const keep = (value) => {
    holder[name] = value;
    node.setError();
    onchange();
  };
  const [control, setDefault] = (CONTROLS[about.type] ?? textControl)(name, about, holder, keep);
  control.name = name;
  const label = withUnit(labelOf(name), about.unit);
  const node = field(label, control, helpText(NOTATIONS[name]?.help ?? about.description), name in NOTATIONS && "wide");
  setDefault(about.default);
  return Object.assign(node, { setDefault });
}

function booleanControl(name, about, holder, keep) {
  let usual;
  const onchange = () => keep(control.checked === usual ? undefined : control.checked);
  const control = element("input", { type: "checkbox", onchange });
  const setDefault = (value) => {
    usual = Boolean(value);
    control.checked = holder[name] ?? usual;
  };
  return [control, setDefault];
}

function choiceControl(name, about, holder, keep) {
  let usual;
  const choices = about.choices.map((choice) => [choice, CHOICE_NAMES[choice] ?? choice]);
  const control = select([["", "Not set"], ...choices], null, (value) => keep(value === usual ? undefined : value));
  const setDefault = (value) => {
    usual = value ?? "";
    control.options[0].hidden = control.options[0].disabled = Boolean(usual);
    control.value = holder[name] || usual;
  };
  return [control, setDefault];
}

const rounded = (value) => (typeof value === "number" ? Number(value.toPrecision(6)) : value);

function textControl(name, about, holder, keep) {
  const attributes = {
    value: holder[name],
    spellcheck: "false",
    autocomplete: "off",
    oninput: () => keep(control.value),
  };
  const control =
    about.type === "json" ? element("textarea", { ...attributes, rows: 2 }) : element("input", attributes);
  const setDefault = (value) => {
    control.placeholder =
      NOTATIONS[name]?.example ?? EXAMPLES[name] ?? (value == null ? "" : writeValue(name, rounded(value)));
  };
  return [control, setDefault];
}

const CONTROLS = { boolean: booleanControl, choice: choiceControl };

/** Show a problem at its field, and return that. A rule between fields names none, but its text starts with one. */
export function showAtField(fields, problem) {
  const name =
    problem.field?.split(".")[0] ?? problem.detail?.match(/\w+_\w+|^[a-z]+/g)?.find((word) => fields.has(word));
  const node = fields.get(name);
  node?.setError(problem.detail.replace(new RegExp(`^${name}: `), ""));
  return node;
}

export function reveal(node) {
  const fold = node.closest("details");
  if (fold) fold.open = true;
  node.control.focus({ preventScroll: true });
  node.scrollIntoView({ block: "center" });
}
