// The stored files, as far as the page knows them.

import { collect, get } from "./api.js";
import { count, plural, some } from "./format.js";

const MOST_LISTED = 5000;
const NAMES = {
  "pileup-json": "Pileup JSON",
  mpileup: "mpileup",
  beagle: "Beagle",
  recalibration: "Error matrix",
  unknown: "Unknown",
};

export const known = new Map();
export const kindName = (kind) => NAMES[kind] ?? kind.toUpperCase();
export const fileName = (id) => known.get(id)?.name ?? id;

export async function loadFiles(signal) {
  const { rows } = await collect("/v1/files?limit=1000", "files", MOST_LISTED, signal);
  known.clear();
  for (const file of rows) known.set(file.id, file);
  return rows;
}

/** The file once it is ready or invalid. */
export async function prepared(file) {
  while (file.status === "preparing") file = await get(`/v1/files/${file.id}?wait=2`);
  known.set(file.id, file);
  return file;
}

export function contents({ details }) {
  const { samples, reads, contigs, bases, sites, regions } = details;
  const parts = [
    samples?.length && some(samples),
    reads != null && plural(reads, "read"),
    bases != null && `${plural(contigs, "contig")}, ${count(bases)} bases`,
    sites != null && plural(sites, "site"),
    regions != null && plural(regions, "region"),
  ];
  return parts.filter(Boolean).join(" · ");
}
