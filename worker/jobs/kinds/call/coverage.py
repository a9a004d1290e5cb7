"""A shard's part of the outputs that speak of every position: the gVCF and the consensus."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from worker.engines.arrays import Records
from worker.engines.columns import Columns
from worker.engines.consensus import mask_edits, variant_edits
from worker.engines.reads import Window
from worker.engines.reference_support import Support, column_support, window_support
from worker.engines.spans import merge_spans
from worker.engines.variants import Variants
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.kind import Json, Task
from worker.jobs.kinds.call.consensus import save_edits, unlisted_edits
from worker.jobs.kinds.call.gvcf import BlockFinder
from worker.jobs.ploidy import open_ploidy
from worker.specs.call import CallRequest


class Coverage:
    def __init__(self, task: Task[CallRequest], evidence: Evidence, shard: Json, folder: Path) -> None:
        self._request, self._folder, self._spans = task.request, folder, shard_spans(shard)
        self._ploidy, self._sample_count = open_ploidy(task, evidence), len(evidence.samples)
        self._blocks = BlockFinder(folder, int(self._spans[0, 0]), task.request.gvcf_bands)
        self._edits: list[Records] = []
        self._listed = [self._spans[:0]]

    def add(self, variants: Variants, window: Window | None, columns: Columns | None) -> None:
        request = self._request
        self._blocks.skip(variants)
        if request.consensus:
            self._edits.append(variant_edits(variants, request.consensus_min_depth))
        for support in self._supports(window, columns):
            if request.gvcf:
                self._blocks.add(support)
            if request.consensus:
                self._edits.append(mask_edits(support, request.consensus_min_depth))

    def finish(self) -> Json:
        if not self._request.consensus:
            return self._blocks.report()
        unlisted = unlisted_edits(self._spans, np.concatenate(self._listed), self._sample_count)
        return self._blocks.report() | save_edits([*self._edits, unlisted], self._sample_count, self._folder)

    def _supports(self, window: Window | None, columns: Columns | None) -> Iterable[Support]:
        if window is not None:
            self._listed.append(window.spans)
            return window_support(window, self._ploidy, self._request.min_base_quality)
        if columns is None:
            return []
        self._listed.append(merge_spans(columns.positions[:, None] + (0, 1)))
        return [column_support(columns, self._ploidy)]
