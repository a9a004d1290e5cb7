// A request as a command for the shell.

import { key } from "../api.js";
import { element } from "../dom.js";
import { button } from "../widgets.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function command(path, request) {
  const fields = Object.entries(request).map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)}`);
  const parts = [
    `curl ${quoted(location.origin + path)}`,
    key() && '-H "Authorization: Bearer $GENOCALL_API_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(`{\n${fields.join(",\n")}\n}`)}`,
  ];
  return parts.filter(Boolean).join(" \\\n  ");
}

/** `show(path, request)` sets the command; `explain(text)` says why there is none. */
export function curlBox() {
  const text = element("pre.curl", { tabindex: 0 });
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      copier.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(text); // there is no clipboard without HTTPS
    }
  };
  const copier = button("Copy", copy, { class: "compact" });
  const node = element("div.stack.tight", element("div.row.apart", element("h3", "The same with curl"), copier), text);
  const set = (content) => {
    text.textContent = content;
    copier.textContent = "Copy";
  };
  return Object.assign(node, {
    show: (path, request) => set(command(path, request)),
    explain: (why) => set(`# ${why}`),
  });
}
