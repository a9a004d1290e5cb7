// A new analysis: what it is for, its data and its options.

import { analysis, inOrder } from "../analyses.js";
import { Problem, get, loadForms, post } from "../api.js";
import { element, fill } from "../dom.js";
import { known, loadFiles } from "../files.js";
import { reveal, showAtField } from "../forms/controls.js";
import { curlBox } from "../forms/curl.js";
import { dataSection } from "../forms/data.js";
import { buildRequest, draft, saveDraft, sourceOf } from "../forms/draft.js";
import { optionsSection } from "../forms/options.js";
import { isUploading, uploadsDone } from "../uploads.js";
import { button, card, failure, heading, notice } from "../widgets.js";

export async function submitPage(signal) {
  const [forms, { jobs }] = await Promise.all([
    loadForms(),
    get("/v1/jobs?kind=spectrum&status=succeeded", signal),
    loadFiles(signal),
  ]);
  const [sections, message, curl] = [element("div.stack"), element("div.stack"), curlBox()];
  const runButton = element("button.primary", "Run analysis");
  let fields, listening;

  function onchange() {
    saveDraft();
    try {
      curl.show("/v1/jobs", buildRequest(forms[draft.kind]));
    } catch (problem) {
      curl.explain(`${problem.field}: ${problem.detail}`);
    }
  }

  function showKind(kind) {
    listening?.abort();
    listening = new AbortController();
    draft.kind = kind;
    fields = new Map();
    const data = dataSection(forms, fields, onchange, AbortSignal.any([signal, listening.signal]));
    const options = optionsSection(forms[kind], jobs, fields, onchange);
    fill(sections, card("2. Your data", null, data), card("3. Options", null, options));
    fill(message);
    onchange();
  }

  function showProblem(problem) {
    const node = showAtField(fields, problem);
    fill(message, failure(problem));
    if (node && !node.hidden) reveal(node);
  }

  async function run(control, makeRequest) {
    control.disabled = true;
    for (const node of fields.values()) node.setError();
    try {
      const job = await post("/v1/jobs", await makeRequest());
      draft.wasRun = true;
      saveDraft();
      if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
    } catch (problem) {
      showProblem(problem);
    }
    control.disabled = false;
  }

  async function ownRequest() {
    fill(message, isUploading() && notice("busy", null, "The analysis starts when the uploads are done."));
    if (!(await uploadsDone())) {
      throw new Problem({
        code: "upload_failed",
        detail: "A file cannot be used. Replace it, or run again without it.",
      });
    }
    const request = buildRequest(forms[draft.kind]);
    requireData(request, sourceOf(forms[draft.kind]));
    return request;
  }

  const demoRequest = () => ({
    ...forms[draft.kind].example,
    kind: draft.kind,
    labels: { name: `${analysis(draft.kind).title} (demo)` },
  });
  const demo = button("Run the demo", () => run(demo, demoRequest), {
    title: "The chosen analysis, on a simulated family",
  });
  const choice = (kind) => {
    const { title, purpose } = analysis(kind, forms[kind]);
    const radio = element("input", {
      type: "radio",
      name: "kind",
      value: kind,
      checked: kind === draft.kind,
      onchange: () => showKind(kind),
    });
    return element("label.choice", radio, element("strong", title), element("span.muted.small", purpose));
  };
  const onsubmit = (event) => {
    event.preventDefault();
    run(runButton, ownRequest);
  };

  showKind(draft.kind in forms ? draft.kind : "call");
  const { error } = draft;
  draft.error = null;
  if (error) setTimeout(() => showProblem(error)); // once the form is in the page
  const kinds = element("fieldset.choices", { "aria-label": "Analysis" }, inOrder(Object.keys(forms)).map(choice));
  return [
    heading(
      "New analysis",
      "From aligned reads to variants, with the reason for every call.",
      known.has("demo-reference") && demo,
    ),
    element(
      "form.with-aside",
      { onsubmit, novalidate: true },
      element("div.stack", card("1. What do you want to do?", null, kinds), sections),
      element("aside.card.stack", runButton, message, curl),
    ),
  ];
}

/** The service would say the same, but in the names of the request's fields. */
function requireData(request, source) {
  const lacking = (field, detail) => new Problem({ code: "data_missing", field, detail });
  if (!request[source])
    throw lacking(source, source === "pileup" ? "Paste a pileup first." : "Choose or upload a file first.");
  if (source === "alignments" && !request.reference)
    throw lacking("reference", "Choose or upload the reference FASTA.");
}
