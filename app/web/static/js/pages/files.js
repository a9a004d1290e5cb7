// The stored files.

import { remove } from "../api.js";
import { element } from "../dom.js";
import { downloadLink } from "../downloads.js";
import { contents, kindName } from "../files.js";
import { bytes, moment } from "../format.js";
import { column, numeric, pagedTable, table } from "../tables.js";
import { dropZone } from "../uploads.js";
import { button, card, confirmed, empty, failure, heading, statusBadge, warnings } from "../widgets.js";

const FIRST_PAGE = "/v1/files?limit=50";

export function filesPage(signal) {
  const discard = async (file) => {
    const consequence = "Finished jobs keep their results, but can no longer show these reads or be run again.";
    if (await confirmed(`Delete ${file.name}?`, consequence, "Delete", () => remove(`/v1/files/${file.id}`)))
      list.load(FIRST_PAGE);
  };
  const about = (file) => {
    const messages = element("div.stack.tight.small", file.error && failure(file.error), warnings(file.warnings));
    return [element("strong", file.name), element("p.muted.small", contents(file)), messages];
  };
  const actions = (file) =>
    element(
      "div.row",
      downloadLink("Download", `/v1/files/${file.id}/content`),
      !file.id.startsWith("demo-") &&
        button("Delete", () => discard(file), { class: "compact danger", "aria-label": `Delete ${file.name}` }),
    );
  const columns = [
    column("File", about, { class: "wrap" }),
    column("Kind", (file) => kindName(file.kind), { class: "optional" }),
    numeric("Size", (file) => bytes(file.size), { class: "numeric optional" }),
    column("Status", (file) => statusBadge(file.status), { class: "optional" }),
    column("Added", (file) => moment(file.created), { class: "optional" }),
    column("Id", (file) => element("code.muted", file.id), { class: "optional" }),
    numeric(element("span.unseen", "Actions"), actions),
  ];
  const draw = (files) => table(columns, files);
  const list = pagedTable({ field: "files", draw, whenEmpty: () => empty("No files yet", "Drop some above."), signal });
  list.load(FIRST_PAGE).then(() => list.keepFresh());
  const zone = dropZone(
    "The kind of each file is found from its content. No index is needed.",
    () => void list.load(FIRST_PAGE),
  );
  return [heading("Files", "Upload once, and use in any number of analyses."), card(null, null, zone, list)];
}
