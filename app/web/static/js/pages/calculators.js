// The closed-form models, answered as their inputs are typed.

import { Problem, get, post } from "../api.js";
import { debounced, element } from "../dom.js";
import { loadFiles } from "../files.js";
import { helpText, labelOf, schemaField, showAtField } from "../forms/controls.js";
import { curlBox } from "../forms/curl.js";
import { filePicker } from "../forms/pickers.js";
import { describe, readNumber, readValue, writeValue } from "../forms/values.js";
import { answerView } from "../results/calculation.js";
import { card, checkbox, empty, field, heading, notice, outlet, select } from "../widgets.js";

const CURVE_POINTS = 80;
const typedByName = new Map(); // so that a look at another page loses nothing

export async function calculatorsPage(name, signal) {
  const [{ calculators }] = await Promise.all([get("/v1/calculators", signal), loadFiles(signal)]);
  const chosen = calculators.find((each) => each.name === (name || calculators[0].name));
  const link = (each) =>
    element("a", { href: `#/calculators/${each.name}`, "aria-current": each === chosen && "page" }, each.title);
  return [
    heading("Calculators", "Plan an experiment, or check a figure, without any reads."),
    element("nav.tabs", { "aria-label": "Calculators" }, calculators.map(link)),
    chosen ? calculatorView(chosen, signal) : empty("There is no such calculator."),
  ];
}

function typedFor(calculator) {
  if (!typedByName.has(calculator.name)) {
    const { curve, ...inputs } = calculator.examples[0];
    const values = Object.fromEntries(Object.entries(inputs).map(([name, value]) => [name, writeValue(name, value)]));
    typedByName.set(calculator.name, { values, curve: curve && { scale: "linear", ...curve } });
  }
  return typedByName.get(calculator.name);
}

function questionOf(properties, { values, curve }) {
  const question = {};
  for (const [name, property] of Object.entries(properties)) {
    const value = readValue(name, describe(property), values[name]);
    if (value !== undefined) question[name] = value;
  }
  if (!curve) return question;
  try {
    const [start, stop] = [curve.start, curve.stop].map((text) => readNumber(String(text)));
    return { ...question, curve: { ...curve, start, stop, points: CURVE_POINTS } };
  } catch (error) {
    throw new Problem({ code: "invalid_request", detail: error.message, field: "curve" });
  }
}

function calculatorView(calculator, signal) {
  const { curve: _, ...properties } = calculator.input_schema.properties;
  const [typed, fields, curl, answer] = [typedFor(calculator), new Map(), curlBox(), outlet(signal)];

  const calculate = () =>
    answer.show(async (signal) => {
      for (const node of fields.values()) node.setError();
      try {
        const question = questionOf(properties, typed);
        curl.show(calculator.url, question);
        return answerView(calculator, question, await post(calculator.url, question, signal));
      } catch (problem) {
        if (!(problem instanceof Problem) || !showAtField(fields, problem)) throw problem;
        return notice("warning", "No answer yet", problem.detail);
      }
    });
  const onchange = debounced(calculate, 150);

  for (const [name, property] of Object.entries(properties)) {
    const picker = () =>
      filePicker(labelOf(name), helpText(property.description), name, typed.values, ["fasta"], onchange);
    fields.set(name, name === "reference" ? picker() : schemaField(name, property, typed.values, onchange));
  }
  const inputs = card("Inputs", helpText(calculator.input_schema.description), [...fields.values()], curl);
  const range = typed.curve && rangeControls(calculator, typed, fields, onchange);
  calculate();
  return element("div.with-aside.left", inputs, card(calculator.title, calculator.description, range, answer));
}

function rangeControls(calculator, { curve, values }, fields, onchange) {
  const set = (name) => (value) => {
    curve[name] = value;
    onchange();
  };
  const bound = (name) =>
    element("input", {
      value: writeValue(name, curve[name]),
      size: 13,
      oninput: (event) => set(name)(event.target.value),
    });
  const [start, stop] = [bound("start"), bound("stop")];
  // A new variable gets a range around its present value.
  const vary = (name) => {
    const {
      minimum = 0,
      maximum = Infinity,
      default: usual,
      isWhole,
    } = describe(calculator.input_schema.properties[name]);
    const centre = Number(String(values[name] || usual).replaceAll(",", "")) || minimum || 1;
    const within = (value) =>
      Math.min(Math.max(isWhole ? Math.round(value) : Number(value.toPrecision(2)), minimum), maximum);
    [curve.start, curve.stop] = [centre / 4, centre * 4].map((value) => writeValue(name, within(value)));
    [start.value, stop.value] = [curve.start, curve.stop];
    set("vary")(name);
  };
  const variable = field(
    "Draw a curve over",
    select(
      calculator.variables.map((name) => [name, labelOf(name)]),
      curve.vary,
      vary,
    ),
  );
  fields.set("curve", variable);
  const logarithmic = checkbox("Log scale", curve.scale === "log", (checked) =>
    set("scale")(checked ? "log" : "linear"),
  );
  return element("div.toolbar", variable, field("From", start), field("To", stop), logarithmic);
}
