// The regions field, which is checked against the reference as it is typed.

import { get, locate } from "../api.js";
import { debounced, element } from "../dom.js";
import { known } from "../files.js";
import { count, plural, some, sum } from "../format.js";
import { field } from "../widgets.js";
import { helpText } from "./controls.js";
import { NOTATIONS } from "./values.js";

const MOST_CHECKED = 1000;

export function regionsField(property, holder, onchange, signal) {
  const control = element("textarea", { name: "regions", rows: 2, spellcheck: "false", value: holder.regions });
  const verdict = element("span");
  const node = field("Regions", control, [helpText(property.description), " ", verdict]);
  let latest = 0;
  let ownError; // one that came from running the request is not this check's to clear

  async function check() {
    const [turn, reference] = [++latest, holder.reference];
    const regions = NOTATIONS.regions.read(control.value);
    let [note, error] = ["", null];
    if (known.get(reference)?.status === "ready") {
      try {
        [note, error] = await (regions.length ? judge(reference, regions, signal) : listContigs(reference, signal));
      } catch {
        return; // the request is checked again when it is run
      }
    }
    if (turn !== latest) return;
    verdict.textContent = note;
    if (error || ownError) node.setError(error);
    ownError = error;
  }

  const checkSoon = debounced(check);
  control.addEventListener("input", () => {
    holder.regions = control.value;
    if (!ownError) node.setError();
    onchange();
    checkSoon();
  });
  check();
  return Object.assign(node, { refresh: checkSoon });
}

async function listContigs(reference, signal) {
  const { contigs, total } = await get(`/v1/files/${reference}/contigs?limit=3`, signal);
  const listed = contigs.map(({ name, length }) => `${name} (${count(length)} bases)`).join(", ");
  return [`This reference has ${listed}${total > contigs.length ? ` and ${count(total - contigs.length)} more` : ""}.`];
}

async function judge(reference, regions, signal) {
  const places = await locate(reference, regions.slice(0, MOST_CHECKED), signal);
  const error = places.find((place) => place.error)?.error;
  if (error) return ["", error];
  if (regions.length > MOST_CHECKED) return [`The first ${count(MOST_CHECKED)} regions are valid.`];
  const length = sum(places.map(({ start, end }) => end - start + 1));
  return [`✓ ${plural(length, "base")} on ${some([...new Set(places.map((place) => place.contig))])}.`];
}
