// What can be done to a job, from the list or from its own page.

import { jobTitle } from "../analyses.js";
import { get, loadForms, post, remove } from "../api.js";
import { draftFrom } from "../forms/draft.js";
import { button, confirmed } from "../widgets.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";

async function rerun(job) {
  // A list leaves out a request's long fields.
  const [whole, forms] = await Promise.all([get(`/v1/jobs/${job.id}`), loadForms()]);
  draftFrom(whole, forms[job.kind]);
  location.hash = "#/";
}

export function jobActions(job, { onchanged, ondeleted, onerror, compact }) {
  const path = `/v1/jobs/${job.id}`;
  const action = (text, act, tone = "") =>
    button(text, () => act().catch(onerror), {
      class: `${compact ? "compact" : ""} ${tone}`,
      "data-key": `${job.id} ${text}`,
    });
  const discard = async () => {
    const consequence = "Its results are removed for good. Its input files stay.";
    if (await confirmed(`Delete “${jobTitle(job)}”?`, consequence, "Delete", () => remove(path))) ondeleted();
  };
  return [
    isActive(job) && action("Cancel", () => post(`${path}/cancel`).then(onchanged)),
    action(compact ? "Rerun" : "Rerun with changes", () => rerun(job)),
    !isActive(job) && action("Delete", discard, "danger"),
  ];
}
