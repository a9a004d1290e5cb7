// The part of the form that holds a kind's options: a few in sight, the rest folded away.

import { analysis, jobTitle } from "../analyses.js";
import { element } from "../dom.js";
import { moment } from "../format.js";
import { field, folded } from "../widgets.js";
import { helpText, labelOf, schemaField } from "./controls.js";
import { defaultsOf, draft, holderOf, optionNames } from "./draft.js";
import { filePicker, idPicker } from "./pickers.js";

const GROUPS = {
  "Which reads and bases count": /^(min_(base|mapping)_quality|keep_|require_|merge_|missing_)/,
  "Error model":
    /^(model|baq|mapping_quality_mode|.*dependence|heterozygosity|homozygous_|rank_|recalibrat|min_allele_|base_error_)/,
  Ploidy: /ploidy|^sex$/,
  Notification: /^webhook$/,
};
const OWN_GROUP = "Analysis";

/** Adds its fields to `fields`, by name. `jobs` are those that an option may name. */
export function optionsSection(form, jobs, fields, onchange) {
  const names = optionNames(form);
  const holder = holderOf(names[0]);
  const showDefaults = () => {
    const defaults = defaultsOf(form, holder);
    for (const name of names) fields.get(name).setDefault?.(defaults[name]);
  };
  const changed = () => {
    showDefaults();
    onchange();
  };
  const make = (name) => {
    const property = form.schema.properties[name];
    const about = [labelOf(name), helpText(property.description), name, holder];
    if (name in form.files) return filePicker(...about, form.files[name], changed);
    if (!(name in form.jobs)) return schemaField(name, property, holder, changed);
    const fitting = jobs.filter((job) => form.jobs[name].includes(job.kind));
    return idPicker(
      ...about,
      () => fitting.map((job) => [job.id, `${jobTitle(job)}, ${moment(job.created)}`]),
      changed,
    );
  };
  for (const name of names) fields.set(name, make(name));
  showDefaults();

  const title = element("input", { name: "name", value: draft.name, maxlength: 256, autocomplete: "off" });
  title.addEventListener("input", () => {
    draft.name = title.value;
    onchange();
  });
  fields.set("labels", field("Name", title, "Optional. It marks the job in the list."));

  const featured = analysis(draft.kind).featured.filter((name) => names.includes(name));
  const others = names.filter((name) => !featured.includes(name));
  const beside = (name) => (name === "known_sites" && names.includes("recalibrate") ? "recalibrate" : name);
  const groupOf = (name) => Object.keys(GROUPS).find((group) => GROUPS[group].test(beside(name))) ?? OWN_GROUP;
  const isSet = (name) => ![undefined, ""].includes(holder[name]);
  const grid = (members) =>
    element(
      "div.fields",
      members.map((name) => fields.get(name)),
    );
  const groups = [OWN_GROUP, ...Object.keys(GROUPS)].map((group) => {
    const members = others.filter((name) => groupOf(name) === group);
    return members.length > 0 && Object.assign(folded(group, grid(members)), { open: members.some(isSet) });
  });
  const advice = element(
    "p.muted.small",
    "Further options. The defaults suit most data; an empty field keeps its default.",
  );
  return [grid([...featured, "labels"]), element("div.stack.tight", advice, groups)];
}
