"""Evidence from alignment files."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.columns import Columns
from worker.engines.coverage import covered_batches
from worker.engines.pileup import NO_ADJUSTMENTS, gather_columns
from worker.engines.reads import Window
from worker.engines.spans import within_spans
from worker.formats.alignments import open_alignments
from worker.jobs.evidence.base import Evidence, check_sample_count, cut_shards, requested_spans, shard_spans
from worker.jobs.kind import Json, Plan, Task
from worker.specs.errors import Problem

_SMALLEST_SHARED_BYTES = 24 << 20  # below this, starting a shard costs more than a second worker saves
_FINER = 4


class AlignedEvidence(Evidence):
    def __init__(self, task: Task[Any]) -> None:
        super().__init__(task)
        files = tuple(map(task.inputs.file, task.request.alignments))
        self.alignments = open_alignments(files, task.inputs.file(task.request.reference))
        self.reference = self.alignments.reference
        self.genome, self.samples = self.alignments.genome, self.alignments.samples

    def plan(self, effort: float = 1, everywhere: bool = False) -> Plan:
        limits = self.task.limits
        check_sample_count(self.task, self.samples)
        spans, warnings = requested_spans(self.task, self.genome)
        if spans is None:
            spans = self.genome.whole(None if everywhere else self.alignments.covered_contigs())
        warnings = self.alignments.warnings + warnings
        if not len(spans):
            return Plan([], warnings)
        size = self.alignments.size(spans)
        if limits.query_bytes is not None:
            if size > limits.query_bytes:
                detail = (
                    f"The regions hold {size / 1e6:,.0f} MB of decompressed reads, and a query takes at most "
                    f"{limits.query_bytes / 1e6:,.0f} MB. Send the same request to /v1/jobs."
                )
                raise Problem("query_too_large", detail, status=413)
            return Plan(cut_shards(spans, spans.ravel()[[0, -1]]), warnings)
        # Each file costs a shard some blocks at its edges, so many files call for larger shards.
        largest = limits.shard_bytes * max(1, len(self.alignments.sources) // 32) / effort
        count = int(np.ceil(size / largest / limits.workers)) * limits.workers
        piece_bytes = max(size / max(count, 1), min(_SMALLEST_SHARED_BYTES / effort, largest), 1)
        # The last round of shards is cut finer, so that the workers finish together.
        parts = (
            int(np.clip(piece_bytes * effort // _SMALLEST_SHARED_BYTES, 1, _FINER)) if count > limits.workers > 1 else 1
        )
        cuts, last_round = self.alignments.cuts(spans, int(piece_bytes / parts)), parts * limits.workers + 1
        return Plan(cut_shards(spans, np.append(cuts[:-last_round:parts], cuts[-last_round:])), warnings)

    def windows(self, shard: Json, margin: int = 0, skip_empty: bool = False) -> Iterator[Window]:
        """The shard's windows, as `Alignments.windows`. This counts their reads and reports progress."""
        spans = shard_spans(shard)
        start, end = int(spans[0, 0]), int(spans[-1, 1])
        for window in self.alignments.windows(
            spans, self.rules, self.tally, margin, shard["counted_until"], skip_empty
        ):
            yield window
            self.task.progress((int(window.spans[-1, 1]) - start) / (end - start))

    def columns(self, shard: Json, positions: Ints | None = None, keep_all: bool = False) -> Iterator[Columns]:
        for window in self.windows(shard, skip_empty=positions is None):
            if positions is None:
                batches = covered_batches(window)
            else:
                first, last = positions.searchsorted(window.spans.ravel()[[0, -1]])
                batches = [positions[first:last][within_spans(window.spans, positions[first:last])]]
            for batch in batches:
                yield gather_columns(window, batch, NO_ADJUSTMENTS, self.rules.min_base_quality, keep_all)
