"""The consensus FASTA: shards list edits, and the merge applies them to the reference, sample by sample."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.consensus import EDIT, MASK, apply_edits
from worker.engines.spans import merge_spans
from worker.formats.reference import Reference
from worker.formats.variants.catalog import percent_encode
from worker.formats.variants.vcf import VCF_LETTER
from worker.jobs.kind import Json, Shard

CONSENSUS_FILE = "consensus.fa"
_EDITS_FILE = "edits"
_UNFIT_IN_NAME = re.compile(r"[\s\x00-\x1f\x7f-\x9f]")
_LINE = 60
_PIECE = 1 << 20


def save_edits(parts: Sequence[Records], sample_count: int, folder: Path) -> Json:
    edits = np.concatenate([np.zeros(0, EDIT), *parts], dtype=EDIT)
    edits = edits.take(np.lexsort((edits["start"], edits["sample"])))
    edits.tofile(folder / _EDITS_FILE)
    return {"edit_offsets": edits["sample"].searchsorted(np.arange(sample_count + 1)).tolist()}


def unlisted_edits(spans: Ints, listed: Ints, sample_count: int) -> Records:
    """Masks for the positions of the spans that a pileup leaves out."""
    edges = np.sort(np.concatenate([spans.ravel(), listed.ravel()])).reshape(-1, 2)
    gaps = edges[edges[:, 0] < edges[:, 1]]
    edits = np.zeros((sample_count, len(gaps)), EDIT)
    edits["start"], edits["end"], edits["action"] = gaps[:, 0], gaps[:, 1], MASK
    edits["sample"] = np.arange(sample_count)[:, None]
    return edits.ravel()


def merge_consensus(
    shards: Sequence[Shard], folder: Path, reference: Reference, samples: list[str], progress: Callable[[float], None]
) -> Json:
    """Write a record for each sample and region. Returns each sample's counts of bases."""
    spans = [_contig_spans(shard.plan, reference) for shard in shards]
    regions = merge_spans(np.concatenate([np.zeros((0, 2), np.int64), *spans]))
    titles = {start: _title(reference, start, end) for start, end in regions.tolist()}
    counts = {}
    with open(folder / CONSENSUS_FILE, "wb") as file:
        for number, sample in enumerate(samples):
            writer = _FastaWriter(file)
            for start, letters in _pieces(shards, spans, reference, number):
                if start in titles:
                    writer.open_record(percent_encode(f"{sample}|{titles[start]}", _UNFIT_IN_NAME))
                writer.write(letters)
                progress(number / len(samples))
            writer.end_line()
            counts[sample] = {"bases": writer.bases, "masked": writer.masked}
    return counts


def _contig_spans(shard: Json, reference: Reference) -> Ints:
    contigs, ranges = reference.genome.split(np.array(shard["spans"], np.int64).reshape(-1, 2))
    return (ranges + reference.genome.starts[contigs, None])[ranges[:, 0] < ranges[:, 1]]


def _title(reference: Reference, start: int, end: int) -> str:
    name, first = reference.genome.locate(start)
    whole = end - start == reference.genome.lengths[reference.genome.index[name]]
    return name if whole else f"{name}:{first}-{first + end - start - 1}"


def _pieces(
    shards: Sequence[Shard], spans: list[Ints], reference: Reference, sample: int
) -> Iterator[tuple[int, Bytes]]:
    """One sample's sequence, each piece with the coordinate that it starts at."""
    reaching = np.zeros(0, EDIT)  # edits that end after the last piece, as those of a deletion over a shard's edge
    for shard, own_spans in zip(shards, spans, strict=True):
        first, last = shard.report["edit_offsets"][sample : sample + 2]
        edits = np.fromfile(shard.folder / _EDITS_FILE, EDIT, last - first, offset=first * EDIT.itemsize)
        starts, taken = edits["start"].copy(), 0
        for span_start, span_end in own_spans.tolist():
            for start in range(span_start, span_end, _PIECE):
                end = min(start + _PIECE, span_end)
                until = int(starts.searchsorted(end))
                near, taken = np.concatenate([reaching, edits[taken:until]], dtype=EDIT), until
                yield start, apply_edits(VCF_LETTER[reference.letters(start, end)], start, near)
                reaching = near[near["end"] > end]
        reaching = np.concatenate([reaching, edits[taken:]], dtype=EDIT)


class _FastaWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._column = file, 0
        self.bases = self.masked = 0

    def open_record(self, title: str) -> None:
        self.end_line()
        self._file.write(f">{title}\n".encode())

    def write(self, letters: Bytes) -> None:
        self._file.write(np.insert(letters, np.arange(_LINE - self._column, len(letters) + 1, _LINE), ord("\n")).data)
        self._column = (self._column + len(letters)) % _LINE
        self.bases += len(letters)
        self.masked += int(np.count_nonzero(letters == ord("N")))

    def end_line(self) -> None:
        self._file.write(b"\n" if self._column else b"")
        self._column = 0
