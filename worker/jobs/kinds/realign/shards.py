"""Realign one shard, and write its part of the BAM.

A read is written by the window whose stretch of the axis holds its new start. The stretches tile the axis, so each
read is written once, and the parts are sorted when they are put end to end.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from worker.engines.admission import admit_reads, new_tally
from worker.engines.arrays import Ints
from worker.engines.reads import Window
from worker.engines.realignment import MAX_SHIFT, REALIGNMENT_MARGIN, find_moves
from worker.engines.realignment_targets import MAX_READ_LENGTH
from worker.engines.spans import merge_spans
from worker.engines.variants import Alleles
from worker.formats.alleles import read_alleles
from worker.formats.bam_output.header import joint_contigs
from worker.formats.bam_output.records import assemble, fixed_fields, restore_overhang
from worker.formats.bgzf_output import bgzf_blocks
from worker.formats.variants.store import RecordWriter
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import shard_spans
from worker.jobs.kind import Json, Task
from worker.jobs.kinds.realign.report import REGIONS, owned_regions, region_lines
from worker.jobs.kinds.realign.rewriting import MAX_MATE_DISTANCE, MAX_MATE_SPAN, Rewrite
from worker.specs.errors import Notice
from worker.specs.realign import RealignRequest

SPANS_FILE, PART_FILE = "spans.npy", "reads.bgzf"
_MARGIN = 2 * MAX_SHIFT + MAX_MATE_DISTANCE + MAX_MATE_SPAN + REALIGNMENT_MARGIN
_NO_QUALITY = 255


def known_indels(
    task: Task[RealignRequest], evidence: AlignedEvidence, spans: Ints
) -> tuple[Alleles | None, list[Notice]]:
    if not task.request.known_indels:
        return None, []
    file, near = task.inputs.file(task.request.known_indels), merge_spans(spans + (-_MARGIN, _MARGIN))
    return read_alleles(file, evidence.genome, near, evidence.reference)


def run_shard(task: Task[RealignRequest], shard: Json, folder: Path) -> Json:
    with RecordWriter(folder, REGIONS) as regions, open(folder / PART_FILE, "wb") as part:
        run = _Run(task, shard, regions)
        part.writelines(bgzf_blocks(run.records(), end=b""))
    return run.evidence.report() | {"counts": dict(run.counts)}


class _Run:
    def __init__(self, task: Task[RealignRequest], shard: Json, regions: RecordWriter) -> None:
        self.evidence = evidence = AlignedEvidence(task)
        self.counts: Counter[str] = Counter()
        self._shard, self._regions, self._min_lod = shard, regions, task.request.min_lod
        self._all_spans: Ints = np.load(task.folder / SPANS_FILE)
        self._known = known_indels(task, evidence, shard_spans(shard))[0]
        self._contig_numbers = joint_contigs(evidence.alignments).numbers
        self._file_of_group = np.array([group.file for group in evidence.alignments.groups])
        # Reads without qualities must be written without them, so only a copy for scoring gets the stand-in.
        self._rules, evidence.rules = evidence.rules, evidence.rules._replace(missing_base_quality=_NO_QUALITY)

    def records(self) -> Iterator[bytes]:
        start = self._stretch_end(self._shard["counted_until"]) if self._shard["counted_until"] else 0
        for window in self.evidence.windows(self._shard, _MARGIN, skip_empty=True):
            end = self._stretch_end(int(window.spans[-1, 1]))
            yield self._window_records(window, start, end)
            start = end

    def _stretch_end(self, span_end: int) -> int:
        later = self._all_spans[self._all_spans[:, 1].searchsorted(span_end, "right") :]
        return min(span_end + MAX_SHIFT, max(int(later[0, 0]), span_end)) if len(later) else span_end + MAX_SHIFT

    def _window_records(self, window: Window, start: int, end: int) -> bytes:
        reads, genome = window.reads, self.evidence.genome
        scored = window._replace(data=window.data.copy(), reads=reads.copy())
        admit_reads(scored, self._rules, 0, new_tally())
        verdicts, moves = find_moves(scored, self._known, self._min_lod)
        fixed, files = fixed_fields(window), self._file_of_group[reads["group"]]
        at_end = (reads["end"] == genome.ends[genome.contigs_at(reads["start"])]) & (reads["cigar_count"] > 0)
        for number in np.flatnonzero(at_end):
            restore_overhang(window, reads[number], fixed[number])
        rewrite = Rewrite(window, fixed, files, moves)
        for file, numbers in enumerate(self._contig_numbers):
            for field in ("contig", "mate_contig"):
                fixed[field][files == file] = numbers[fixed[field][files == file]]
        first_spans = self._all_spans[:, 1].searchsorted(reads["start"], "right")
        wanted = first_spans < self._all_spans[:, 0].searchsorted(reads["end"])
        written = np.flatnonzero(wanted & (start <= rewrite.starts) & (rewrite.starts < end))
        order = written[np.lexsort((reads["name"][written], fixed["position"][written], rewrite.starts[written]))]

        owned = owned_regions(window, verdicts, self._all_spans)
        moved = Counter(move.verdict for move in rewrite.moves.values())
        self._regions.append(*region_lines(window, genome, verdicts, owned, moved))
        self.counts.update(verdicts[number].status for number, _ in owned)
        self.counts["written"] += len(written)
        self.counts["moved"] += int(np.isin(written, list(rewrite.moves)).sum())
        self.counts["held"] += int(np.isin(written, list(moves.keys() - rewrite.moves.keys())).sum())
        self.counts["long"] += int((reads["length"][written] > MAX_READ_LENGTH).sum())
        return assemble(window, fixed, rewrite.bodies, order)
