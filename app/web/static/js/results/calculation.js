// A calculator's answer: its main figures, its curve, and the rest with their meanings.

import { element } from "../dom.js";
import { number, unitName, withUnit, words } from "../format.js";
import { labelOf } from "../forms/controls.js";
import { chart } from "../plots/chart.js";
import { column, numeric, table } from "../tables.js";
import { figures, folded } from "../widgets.js";

const LOG_SPAN = 1000; // values that differ by more than this are drawn on a log scale

const unitOf = (property) => unitName(property.unit);
const shown = (value) => (typeof value === "string" ? value : number(value, 4));

export function answerView(calculator, question, answer) {
  const outputs = calculator.output_schema.properties;
  const quantities = Object.keys(outputs).filter((name) => outputs[name].unit);
  const others = quantities.filter((name) => !calculator.main_outputs.includes(name));
  const columns = [
    column("Quantity", (name) => [labelOf(name), element("p.muted.small", outputs[name].description)], {
      class: "wrap",
    }),
    numeric("Value", (name) => shown(answer[name])),
    column("Unit", (name) => unitOf(outputs[name])),
  ];
  const lists = Object.entries(answer).filter(([, value]) => Array.isArray(value) && value[0]?.constructor === Object);
  const listView = ([name, rows]) => {
    const content = table(
      Object.keys(rows[0]).map((key) => numeric(labelOf(key), (row) => shown(row[key]))),
      rows,
      { capped: true },
    );
    return Object.assign(folded(words(name), content), { open: !answer.curve });
  };
  return [
    figures(calculator.main_outputs.map((name) => [labelOf(name), shown(answer[name]), unitOf(outputs[name])])),
    answer.curve && element("div.plots", curves(calculator, question, answer.curve)),
    table(columns, others),
    lists.map(listView),
  ];
}

/** A plot for each unit among the main outputs that vary. */
function curves(calculator, question, { vary, values, series }) {
  const outputs = calculator.output_schema.properties;
  const candidates = calculator.main_outputs.filter((name) => name !== vary && name in series);
  const varying = candidates.filter((name) => new Set(series[name]).size > 1);
  const x = {
    label: withUnit(labelOf(vary), calculator.input_schema.properties[vary].unit),
    log: question.curve.scale === "log",
  };
  return [...Map.groupBy(varying.length ? varying : candidates, (name) => unitOf(outputs[name]))].map(
    ([unit, names]) => {
      const positive = names.flatMap((name) => series[name]).filter((value) => value > 0);
      const log = Math.max(...positive) > LOG_SPAN * Math.min(...positive);
      return chart({
        x,
        y: { label: `${names.length > 1 ? "Rate" : labelOf(names[0])} (${unit}${log ? ", log scale" : ""})`, log },
        height: 300,
        series: names.map((name) => ({
          name: labelOf(name),
          points: values.map((value, at) => [value, series[name][at]]),
        })),
      });
    },
  );
}
