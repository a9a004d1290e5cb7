// The part of the form that says where the reads come from.

import { element, fill } from "../dom.js";
import { dropZone } from "../uploads.js";
import { button, field } from "../widgets.js";
import { draft, saveDraft, sourceOf } from "./draft.js";
import { filePicker, filesPicker } from "./pickers.js";
import { regionsField } from "./regions.js";

const SOURCES = {
  alignments: "Aligned reads",
  pileup: "Paste a pileup",
  pileup_file: "Pileup file",
  likelihoods_file: "Likelihoods",
};
const FILE_HELP = {
  pileup_file: "samtools mpileup text, or pileup JSON.",
  likelihoods_file: "Genotype likelihoods from another tool.",
};
const PILEUP = `[{"contig": "chr1", "position": 101, "ref": "G",
  "samples": {"s1": {"bases": "GgTTt", "base_qualities": [30, 30, 32, 28, 35]}}}]`;

/** Put a new file in the field that takes its kind, and say what became of it. */
function adopt(file, form) {
  const takers = Object.keys(form.files).filter(
    (name) => file.status === "ready" && form.files[name].includes(file.kind),
  );
  const name = takers.find((each) => ["reference", "regions_file", ...form.sources].includes(each));
  // A second FASTA may be the ancestral one, so it does not displace the first.
  const isChosen = name && !(takers.length > 1 && draft.data[name]);
  if (isChosen && name === "alignments") {
    // After a run, new reads start a new analysis, and do not join the last one's.
    draft.data.alignments = [...((!draft.wasRun && draft.data.alignments) || []), file.id];
    draft.wasRun = false;
  } else if (isChosen) draft.data[name] = file.id;
  if (isChosen && form.sources.includes(name)) draft.source = name;
  saveDraft();
  dispatchEvent(new CustomEvent("adopted", { detail: name }));
  if (!isChosen) return takers.length ? "Stored; choose it below" : "Stored; this analysis has no use for it";
  return name === "reference" ? "Chosen as the reference" : "Chosen";
}

function pileupField(onchange) {
  const control = element("textarea", {
    name: "pileup",
    rows: 8,
    spellcheck: "false",
    placeholder: PILEUP,
    value: draft.data.pileup,
  });
  const keep = () => {
    draft.data.pileup = control.value;
    node.setError();
    onchange();
  };
  const useExample = () => {
    control.value = PILEUP;
    keep();
  };
  control.addEventListener("input", keep);
  const help = "A list of sites. Lower case is the reverse strand; qualities are numbers or a Phred+33 string. ";
  const node = field(
    "Pileup JSON",
    control,
    [help, button("Fill in an example", useExample, { class: "link" })],
    "wide",
  );
  return node;
}

function sourceField(name, form, onchange) {
  if (name === "pileup") return pileupField(onchange);
  const given = [name, draft.data, form.files[name], onchange];
  if (name === "alignments") return filesPicker(SOURCES[name], "Several samples are analysed together.", ...given);
  return filePicker(SOURCES[name], FILE_HELP[name], ...given);
}

/** Adds its fields to `fields`, by name. */
export function dataSection(forms, fields, onchange, signal) {
  const form = forms[draft.kind];
  const regions = regionsField(form.schema.properties.regions, draft.data, onchange, signal);
  const picker = (label, help, name, changed) => filePicker(label, help, name, draft.data, form.files[name], changed);
  const reference = picker("Reference", "The FASTA that the reads were aligned to.", "reference", () => {
    regions.refresh();
    onchange();
  });
  const bed = picker(
    "Regions from a BED file",
    "Optional. Its rows are added to the regions.",
    "regions_file",
    onchange,
  );
  fields.set("reference", reference).set("regions", regions).set("regions_file", bed);
  for (const name of form.sources) fields.set(name, sourceField(name, form, onchange));

  const radios = new Map();
  const showSource = () => {
    for (const [name, radio] of radios) {
      radio.checked = name === sourceOf(form);
      fields.get(name).hidden = !radio.checked;
    }
  };
  const tabs = element("fieldset.tabs", { "aria-label": "Kind of data", hidden: form.sources.length < 2 });
  const tab = (name) => {
    const choose = () => {
      draft.source = name;
      showSource();
      onchange();
    };
    radios.set(name, element("input", { type: "radio", name: "source", onchange: choose }));
    return element("label", radios.get(name), SOURCES[name]);
  };
  fill(tabs, form.sources.map(tab));
  showSource();

  const onadopted = ({ detail: name }) => {
    fields.get(name)?.setError();
    for (const node of fields.values()) node.refresh?.();
    showSource();
    onchange();
  };
  addEventListener("adopted", onadopted, { signal });
  const advice = "BAM, CRAM or SAM with its FASTA; also BED, VCF and mpileup. No index is needed.";
  const grid = element(
    "div.fields",
    form.sources.map((name) => fields.get(name)),
    reference,
    regions,
    bed,
  );
  return [dropZone(advice, (file) => adopt(file, forms[draft.kind])), tabs, grid];
}
