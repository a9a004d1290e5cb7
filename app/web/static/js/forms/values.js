// Between a request's values and the text that a person types for them.

import { Problem } from "../api.js";

const lines = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
const items = (text) =>
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

function namedLines(text, parse) {
  const entries = lines(text).map((line) => {
    const [, name, rest] = /^([^:]+):(.*)$/.exec(line) ?? [];
    if (!name) throw new SyntaxError(`“${line}” needs a name and a colon before it.`);
    return [name.trim(), parse(rest)];
  });
  if (new Set(entries.map(([name]) => name)).size < entries.length) throw new SyntaxError("A name is given twice.");
  return Object.fromEntries(entries);
}

// Fields that have a plainer form than JSON.
export const NOTATIONS = {
  regions: {
    read: (text) => text.split(/[\s;]+|,(?!\d{3}(?!\d*:))/).filter(Boolean),
    write: (regions) => regions.join("\n"),
  },
  populations: {
    example: "north: sample1, sample2\nsouth: sample3, sample4",
    help: "One population a line, with its samples. Leave it empty to treat all samples as one.",
    read: (text) => namedLines(text, items),
    write: (groups) =>
      Object.entries(groups)
        .map(([name, samples]) => `${name}: ${samples.join(", ")}`)
        .join("\n"),
  },
  pairs: {
    example: "chr1:101 chr1:250",
    help: "Two positions a line. Default: every pair of variants within the maximum distance.",
    read: (text) => lines(text).map((line) => line.split(/\s+/)),
    write: (pairs) => pairs.map((pair) => pair.join(" ")).join("\n"),
  },
};

/** A JSON Schema property as {type, choices, ...}, where type is choice, boolean, number, text or json. */
export function describe(property) {
  const forms = (property.anyOf ?? [property]).filter((form) => form.type !== "null");
  const [only] = forms;
  const about = { ...only, ...property, takesText: forms.some((form) => form.type === "string") };
  if (forms.length > 1) return { ...about, type: "json" };
  if (only.enum) return { ...about, type: "choice", choices: only.enum };
  const type = { boolean: "boolean", integer: "number", number: "number", string: "text" }[only.type] ?? "json";
  return { ...about, type, isWhole: only.type === "integer" };
}

/** Undefined for a field that was left empty. */
export function readValue(name, { type, takesText }, typed) {
  if (typeof typed !== "string") return Array.isArray(typed) && !typed.length ? undefined : typed;
  const text = typed.trim();
  if (!text) return undefined;
  try {
    if (name in NOTATIONS) return NOTATIONS[name].read(text);
    if (type === "number") return readNumber(text);
    return type === "json" && (!takesText || /^\[\s*\d|^\{\s*"/.test(text)) ? JSON.parse(text) : text;
  } catch (error) {
    const detail = type === "json" && !(name in NOTATIONS) ? `This is not valid JSON: ${error.message}` : error.message;
    throw new Problem({ code: "invalid_request", detail, field: name });
  }
}

export function readNumber(text) {
  const value = Number(/^[1-9]\d{0,2}(,\d{3})+$/.test(text) ? text.replaceAll(",", "") : text);
  if (!Number.isFinite(value)) throw new SyntaxError(`“${text}” is not a number, such as 0.5 or 2e6.`);
  return value;
}

export function writeValue(name, value) {
  if (name in NOTATIONS) return NOTATIONS[name].write(value);
  if (Number.isSafeInteger(value) && value >= 100_000) return value.toLocaleString("en-US");
  return typeof value === "string" || typeof value === "boolean" ? value : JSON.stringify(value);
}
