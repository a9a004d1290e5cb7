// The reads around a position, drawn by igv.js.
//
// igv.js writes names into markup. So it gets a fixed name for the contig and escaped names for the tracks, and its
// pop-ups and menus are replaced by controls of this page.

import { address, authorization, get } from "../api.js";
import { element, fill } from "../dom.js";
import { place } from "../format.js";
import { button, facts, failure, loading } from "../widgets.js";

const CONTIG = "contig";
const WIDEST = 5000; // bases
const COVERAGE_HEIGHT = 32;
const USUAL_DEPTH = 30;
const PIXELS_PER_BASE = 10;

const escaped = (text) => text.replace(/[^\w .,-]/gu, (letter) => `&#${letter.codePointAt(0)};`);

/**
 * `spot` is what `locate` gave, perhaps with a position to `sortAt`; `tracks` are {id, label, depth, hasDuplicates}.
 * The view ends with `signal`.
 */
export function readsView(reference, spot, tracks, signal) {
  const [host, details] = [element("div.reads", { hidden: true }), element("div.stack.tight.small")];
  const message = element("div.stack", loading("Loading the reads…"));
  const extent = element("span.muted.small");
  let browser;
  const pan = (direction) => {
    const { start, end } = browser.referenceFrameList[0];
    const shift = Math.min(Math.max((direction * (end - start)) / 2, -start), spot.length - end);
    browser.search(`${CONTIG}:${Math.round(start + shift) + 1}-${Math.round(end + shift)}`);
  };
  const tool = (text, label, act) =>
    button(text, () => browser && act(), { class: "compact", "aria-label": label, title: label });
  const tools = element(
    "div.row",
    tool("←", "Move left", () => pan(-1)),
    tool("→", "Move right", () => pan(1)),
    tool("−", "Zoom out", () => browser.zoomOut()),
    tool("+", "Zoom in", () => browser.zoomIn()),
  );
  host.addEventListener("contextmenu", (event) => event.stopPropagation(), { capture: true });

  const showExtent = () => {
    const { start, end } = browser.referenceFrameList[0];
    extent.textContent = `${place(spot.contig, Math.floor(start) + 1)}–${Math.ceil(end).toLocaleString("en-US")}`;
  };
  const showDetails = (_, entries) => {
    const rows = (entries ?? [])
      .filter((entry) => entry.name)
      .map(({ name, value }) => [name, plain(name, value, spot)]);
    const close = button("Close", () => fill(details), { class: "compact" });
    fill(
      details,
      rows.length > 0 && [element("div.row.apart", element("h3", "Under the pointer"), close), facts(rows)],
    );
    return false;
  };

  async function start() {
    const base = `/v1/web/references/${reference}`;
    const urls = tracks.map(({ id }) => `${base}/contigs/${spot.number}/reads/${id}`);
    // igv.js would tell only the status of a refusal, and not its reason.
    const probes = urls.map((url) => get(address(url, { start: spot.start - 1, end: spot.start }), signal));
    const [{ default: igv }] = await Promise.all([import("../../vendor/igv/igv.esm.min.js"), ...probes]);
    signal.throwIfAborted();
    host.hidden = false;
    fill(message);
    const created = await igv.createBrowser(host, configuration(base, urls, spot, tracks, host.clientWidth));
    if (signal.aborted) return igv.removeBrowser(created);
    signal.addEventListener("abort", () => igv.removeBrowser(created));
    browser = created;
    browser.on("trackclick", showDetails);
    browser.on("locuschange", showExtent);
    showExtent();
    host.dataset.ready = "";
  }

  start().catch((error) => signal.aborted || fill(message, failure(error)));
  return element("div.stack.tight", element("div.row.apart", extent, tools), message, host, details);
}

function plain(name, value, spot) {
  const text = String(value ?? "");
  const isPlace = /location|position|start|chromosome/i.test(name);
  return isPlace ? text.replace(new RegExp(`^${CONTIG}`), () => spot.contig) : text;
}

function configuration(base, urls, spot, tracks, width) {
  const headers = authorization();
  const reach = Math.max(15, Math.round(width / PIXELS_PER_BASE / 2));
  const deepest = Math.max(...tracks.map(({ depth = USUAL_DEPTH }) => depth));
  const height = Math.min(tracks.length > 1 ? 200 : 340, 100 + 10 * deepest);
  const track = ({ label, hasDuplicates }, at) => ({
    type: "alignment",
    sourceType: "htsget",
    format: "bam",
    url: urls[at],
    headers,
    name: escaped(label),
    height,
    coverageTrackHeight: COVERAGE_HEIGHT,
    // Reads that differ are sorted to the top, so a heterozygote looks homozygous unless most rows fit.
    alignmentRowHeight: Math.min(Math.max(Math.ceil((height - COVERAGE_HEIGHT - 8) / (deepest || 1)), 2), 10),
    visibilityWindow: WIDEST,
    filter: { duplicate: !hasDuplicates },
    sort: { chr: CONTIG, position: spot.sortAt ?? spot.start, option: "BASE", direction: "ASC" },
  });
  return {
    reference: {
      fastaURL: `${base}/letters`,
      indexURL: `${base}/contigs/${spot.number}/index`,
      headers,
      wholeGenomeView: false,
    },
    locus: `${CONTIG}:${Math.max(1, spot.start - reach)}-${Math.min(spot.length, spot.start + reach)}`,
    roi: [{ color: "rgba(15, 102, 116, 0.13)", features: [{ chr: CONTIG, start: spot.start - 1, end: spot.start }] }],
    tracks: tracks.map(track),
    loadDefaultGenomes: false,
    search: false,
    showNavigation: false,
    showIdeogram: false,
    showGearColumn: false,
    showTrackDragHandles: false,
    showAxis: false,
  };
}
