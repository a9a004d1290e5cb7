// Links that save a file.

import { address, key, send } from "./api.js";
import { element } from "./dom.js";
import { button, failure } from "./widgets.js";

const NAMES = { dadi: "∂a∂i", bedgraph: "bedGraph", beagle: "Beagle", recalibration: "Error matrix" };

/** A plain link streams to disk, but cannot carry a key. With one, the file is fetched first. */
export function downloadLink(text, url) {
  const link = element("a.button.compact", { href: url, download: "" }, text);
  link.addEventListener("click", async (event) => {
    if (!key()) return;
    event.preventDefault();
    if (link.classList.contains("loading")) return;
    link.classList.add("loading");
    try {
      await save(await send("GET", url));
    } catch (error) {
      link.closest("section").append(failure(error));
    }
    link.classList.remove("loading");
  });
  return link;
}

async function save(response) {
  const [, plain, encoded] =
    /filename(?:="(.*)"|\*=utf-8''(.*))/.exec(response.headers.get("Content-Disposition")) ?? [];
  saveBlob(await response.blob(), plain ?? decodeURIComponent(encoded));
}

function saveBlob(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** For a result that has only JSON, and whose pages have all been fetched. */
export function jsonDownload(job, content) {
  const saveAll = () => saveBlob(new Blob([JSON.stringify({ ...content, next: null })]), `${job.id}.json`);
  return element("div", button("Download JSON", saveAll, { class: "compact" }));
}

function formatName(format) {
  const [stem, ...suffixes] = format.split(".");
  return [NAMES[stem] ?? stem.toUpperCase().replace("GVCF", "gVCF"), ...suffixes].join(".");
}

export function downloads(job, formats, { label = "Download", parameters } = {}) {
  const links = formats.map((format) => downloadLink(formatName(format), address(job.results[format], parameters)));
  return element("div.row", { role: "group", "aria-label": label }, element("span.muted.small", label), links);
}

/** JSON comes in pages, so a link to it would silently give only the first. */
export const wholeFormats = (job) => Object.keys(job.results).filter((format) => format !== "json");
