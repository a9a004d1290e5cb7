// Numbers, times and names as people read them.

const MISSING = "–";
const WORDS = { baq: "BAQ", gvcf: "gVCF", lod: "LOD", pcr: "PCR", snp: "SNP", min: "minimum", max: "maximum" };
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const count = (value) => (value == null ? MISSING : whole.format(value));

export function number(value, digits = 3) {
  if (value == null) return MISSING;
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  return size >= 10 ** (digits - 1) ? count(value) : String(Number(value.toPrecision(digits)));
}

export const fixed = (value, places = 1) => (value == null ? MISSING : value.toFixed(places));
export const percent = (share) => (share == null ? MISSING : `${number(100 * share)}%`);
export const depth = (value) => (value == null ? MISSING : `${number(value)}×`);
export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const place = (contig, position) => `${contig}:${count(position)}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(size || 1) / 3), 4);
  return `${number(size / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const moment = (text) => new Date(text).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function duration(start, end) {
  const seconds = (new Date(end) - new Date(start)) / 1000;
  return seconds < 100 ? `${number(seconds, 2)} s` : `${count(seconds / 60)} min`;
}

/** min_base_quality becomes "Minimum base quality". */
export function words(name) {
  const text = name.replace(/[^_]+/g, (word) => (Object.hasOwn(WORDS, word) ? WORDS[word] : word)).replaceAll("_", " ");
  return /^.[A-Z]/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
}

export const unitName = (unit) => (unit === "x" ? "×" : unit);

/** "Coverage (×)", but not "Reads (reads)". */
export const withUnit = (label, unit) =>
  unit && unit !== label.toLowerCase() ? `${label} (${unitName(unit)})` : label;

export function some(names, most = 3) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${count(names.length - most)} more` : "");
}
