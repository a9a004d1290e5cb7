"""Calling where the reference has an IUPAC code or N.

A code stands for the first base that it allows, as in VCF, and records that cover one are flagged.
At N there is no call.
"""

from collections.abc import Iterator

import numpy as np

from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.coverage import aligned_depth
from worker.engines.reads import Window
from worker.engines.spans import within_spans
from worker.engines.variants import Variants
from worker.formats.variants.vcf import VCF_LETTER
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.kind import Json


class ResolvedEvidence(AlignedEvidence):
    """Its windows have a base in place of each code."""

    unknown_positions = 0  # covered by reads, where the reference has N
    _codes = np.zeros(0, np.int64)  # their coordinates, in the latest window

    def windows(self, shard: Json, margin: int = 0, skip_empty: bool = False) -> Iterator[Window]:
        for window in super().windows(shard, margin, skip_empty):
            self._codes = self._codes[:0]
            if len(window.reads) and (window.reference == UNKNOWN).any():
                self._resolve(window)
            yield window

    def flag(self, variants: Variants) -> None:
        """The variants are those of the latest window."""
        if len(self._codes):
            sites = variants.sites
            ends = sites["position"] + sites["allele_lengths"][:, 0]
            sites["ambiguous_reference"] = self._codes.searchsorted(sites["position"]) < self._codes.searchsorted(ends)

    def _resolve(self, window: Window) -> None:
        places = np.flatnonzero(window.reference == UNKNOWN)
        letters = self.alignments.reference.letters(window.origin, window.origin + len(window.reference))
        window.reference[places] = bases = CODE_OF_LETTER[VCF_LETTER[letters[places]]]
        self._codes = places[bases < UNKNOWN] + window.origin
        unknown = places[bases == UNKNOWN] + window.origin
        if len(unknown := unknown[within_spans(window.spans, unknown)]):
            self.unknown_positions += int(np.count_nonzero(aligned_depth(window)[unknown - window.spans[0, 0]]))
