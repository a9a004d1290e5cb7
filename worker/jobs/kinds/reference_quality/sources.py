"""Scores for every site of a shard, whatever the input is."""

from collections.abc import Iterable, Iterator

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Ints
from worker.engines.reference_quality.dense import DenseLikelihoods
from worker.engines.reference_quality.scoring import CORRECTION, UNCOVERED, Rules, Scored, score_sites
from worker.engines.segments import sites_of
from worker.engines.spans import clip_spans, merge_spans, span_length
from worker.formats.likelihood_tables.reading import LikelihoodTable, open_table
from worker.formats.reference import open_reference
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import shard_spans
from worker.jobs.evidence.piled import PileupEvidence
from worker.jobs.kind import Json, Task
from worker.jobs.modelling import load_model, model_columns
from worker.specs.reference_quality import ReferenceQualityRequest

_Sites = tuple[Ints, Floats, Bytes, Flags]  # coordinates, likelihoods, reference bases, and which are covered
Block = tuple[Ints, Scored]  # some spans, and all their sites
_BLOCK_LENGTH = 1 << 18


def rules_of(request: ReferenceQualityRequest) -> Rules:
    return Rules(request.ploidy == 1, bool(request.raw), request.likelihood_sums)


def is_dense(request: ReferenceQualityRequest) -> bool:
    return bool(request.alignments) and request.model == "gatk" and request.baq == "off"


class Source:
    def __init__(self, task: Task[ReferenceQualityRequest]) -> None:
        self._task, self._rules, request = task, rules_of(task.request), task.request
        reference = task.inputs.file(request.reference) if request.reference else None
        self.reference = open_reference(reference) if reference else None
        table = request.likelihoods_file
        self.input = open_table(task.inputs.file(table), reference) if table else open_evidence(task)
        self.sampled_cells = 0

    def spans(self, shard: Json) -> Ints:
        """Without a reference, nothing is known of the positions between a pileup's sites."""
        spans = shard_spans(shard)
        if self.reference or not isinstance(self.input, PileupEvidence):
            return spans
        runs = [merge_spans(np.add.outer(positions, [0, 1])) for positions, _ in self.input.sites.batches(spans)]
        return merge_spans(np.concatenate([spans[:0], *runs]))

    def blocks(self, shard: Json, spans: Ints) -> Iterator[Block]:
        if isinstance(self.input, AlignedEvidence) and is_dense(self._task.request):
            dense = DenseLikelihoods(load_model(self._task), self._task.request.min_base_quality)
            for window in self.input.windows(shard):
                scored = (
                    score_sites(*dense.of(window), self._rules) if len(window.reads) else self._uncovered(window.spans)
                )
                yield window.spans, scored
        else:
            yield from self._fill_gaps(self._listed_sites(shard), spans)

    def _listed_sites(self, shard: Json) -> Iterator[_Sites]:
        if isinstance(self.input, LikelihoodTable):
            assert self.reference
            for positions, _, likelihoods in self.input.genotype_batches(shard_spans(shard)):
                yield (
                    positions,
                    likelihoods.sum(axis=1),
                    self.reference.codes_at(positions),
                    np.ones(len(positions), np.bool_),
                )
            return
        model = load_model(self._task)
        for columns in model_columns(self._task, self.input, shard):
            self.sampled_cells += model.sampled_cells(columns)
            yield (
                columns.positions,
                model.likelihoods(columns).sum(axis=1),
                columns.reference,
                columns.raw_depth.sum(axis=1) > 0,
            )

    def _fill_gaps(self, batches: Iterable[_Sites], spans: Ints) -> Iterator[Block]:
        done = 0
        for positions, likelihoods, reference, covered in batches:
            for part in self._blocks_between(spans, done, int(positions[-1]) + 1) if len(positions) else ():
                done, block = int(part[-1, 1]), self._uncovered(part)
                own = slice(*positions.searchsorted([part[0, 0], done]))
                scored, sites = (
                    score_sites(likelihoods[own], reference[own], covered[own], self._rules),
                    sites_of(part, positions[own]),
                )
                block.scores[sites], block.values[sites] = scored.scores, scored.values
                scored.corrections["site"] = sites[scored.corrections["site"]]
                yield part, block._replace(corrections=scored.corrections)
        for part in self._blocks_between(spans, done, int(spans[:, 1].max(initial=0))):
            yield part, self._uncovered(part)

    def _blocks_between(self, spans: Ints, start: int, end: int) -> Iterator[Ints]:
        while len(rest := clip_spans(spans, start, end)):
            part = clip_spans(rest, 0, int(rest[0, 0]) + _BLOCK_LENGTH)
            yield part
            start = int(part[-1, 1])
            self._task.progress(float(start - spans[0, 0]) / (spans[-1, 1] - spans[0, 0]))

    def _uncovered(self, spans: Ints) -> Scored:
        count = span_length(spans)
        values = np.full((count, self._rules.value_count), np.nan)
        return Scored(np.full(count, UNCOVERED, np.int8), values, np.empty(0, CORRECTION))
