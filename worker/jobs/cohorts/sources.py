"""Reads, pileups and ready likelihoods, all as the same batches of sites."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Int8s, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.dosages import polyploid_logs
from worker.engines.cohorts.read_sums import ReadSums, sum_reads
from worker.engines.cohorts.sites import other_bases, pair_up
from worker.engines.coverage import covered_batches
from worker.engines.misalignment import MARGIN, apply_baq
from worker.formats.contig_names import some_names
from worker.formats.likelihood_tables.reading import CountBatch, open_table
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.evidence.planning import plan_sites
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.jobs.modelling import load_model, model_columns, plan_model, sampling_warnings
from worker.specs.errors import Notice, Problem

_EFFORT = 6  # every site is modelled, where a call screens out nearly all
_IMPOSSIBLE = -1e6  # stands for the log of 0, so that samples which contradict each other leave a number


class Batch(NamedTuple):
    positions: Ints
    reference: Bytes
    seconds: Bytes
    logs: Floats  # as in Sites
    depths: Ints | None  # [site, sample]
    has_data: Flags  # [site, sample]
    other_ploidy: Flags  # [site]


class ReadSource:
    slots = 3

    def __init__(self, task: Task[Any]) -> None:
        self.task, self.evidence = task, open_evidence(task)
        self.genome, self.samples = self.evidence.genome, self.evidence.samples
        self._sampled = 0

    def plan(self) -> Plan:
        plan = self.evidence.plan(_EFFORT)
        return Plan(plan.shards, plan.warnings + plan_model(self.task, self.evidence))

    def settle_ploidies(self, asked: Int8s) -> Int8s:
        if asked.max() > 2 and (model := load_model(self.task)).name != "gatk" and asked.max() > model.highest_ploidy:
            detail = f"The {model.name} model takes a ploidy of 1 or 2, not {asked.max()}. Set model to gatk."
            raise Problem("unsupported_ploidy", detail, field="model")
        return asked

    def samples_by_file(self) -> dict[str, set[int]]:
        found: dict[str, set[int]] = {}
        for group in self.evidence.alignments.groups if isinstance(self.evidence, AlignedEvidence) else []:
            found.setdefault(self.task.request.alignments[group.file], set()).add(group.sample)
        return found

    def batches(self, shard: Json, ploidies: Int8s) -> Iterator[Batch]:
        request = self.task.request
        summable = request.model == "gatk" and request.mapping_quality_mode != "product" and ploidies.max() <= 2
        parts = self._summed if summable and request.alignments else self._modelled
        for positions, reference, logs, depths in parts(shard, ploidies):
            yield Batch(
                positions, reference, other_bases(reference), logs, depths, depths > 0, np.zeros(len(logs), bool)
            )

    def _summed(self, shard: Json, ploidies: Int8s) -> Iterator[ReadSums]:
        request = self.task.request
        assert isinstance(self.evidence, AlignedEvidence)
        for window in self.evidence.windows(shard, MARGIN if request.baq == "auto" else 0, skip_empty=True):
            if batches := covered_batches(window):
                rules = (
                    apply_baq(window, request.baq),
                    ploidies,
                    request.min_base_quality,
                    request.mapping_quality_mode,
                )
                yield from (sum_reads(window, positions, *rules) for positions in batches)

    def _modelled(self, shard: Json, ploidies: Int8s) -> Iterator[ReadSums]:
        model = load_model(self.task)
        for columns in model_columns(self.task, self.evidence, shard):
            count, seconds = len(columns.positions), other_bases(columns.reference)
            if ploidies.max() <= 2:
                logs = pair_up(model.likelihoods(columns), columns.reference, ploidies)
            elif model.name == "gatk":
                logs = polyploid_logs(columns, seconds, ploidies, model.mapping_quality_mode)
            else:
                dosages = model.dosage_likelihoods(columns, np.tile(ploidies, (count, 1)))
                logs = np.ascontiguousarray(dosages[np.arange(count)[:, None], :, seconds])
            self._sampled += model.sampled_cells(columns)
            yield ReadSums(columns.positions, columns.reference, logs, np.diff(columns.offsets).reshape(count, -1))

    def report(self) -> Json:
        return self.evidence.report() | {"sampled_columns": self._sampled}

    def outcome(self, shards: Sequence[Shard]) -> Outcome:
        outcome, sampled = self.evidence.outcome(shards), sum(shard.report["sampled_columns"] for shard in shards)
        return Outcome(outcome.summary | {"sampled_columns": sampled}, outcome.warnings + sampling_warnings(sampled))


class TableSource:
    def __init__(self, task: Task[Any]) -> None:
        request = task.request
        self.task, self.file = task, task.inputs.file(request.likelihoods_file)
        self.table = open_table(self.file, task.inputs.file(request.reference) if request.reference else None)
        self.genome, self.samples = self.table.genome, self.table.samples
        self.slots: int = 3 if self.file.kind == "glf" else self.table.sites.table.facts["alternates"]
        self.evidence = cast(Evidence, self)  # for the ploidy options, which need only the genome and the samples

    def plan(self) -> Plan:
        if self.file.kind == "glf" and not self.table.reference:
            detail = f"{self.file.name} does not say which base is the reference's. Add reference."
            raise Problem("reference_needed", detail, field="reference")
        plan = plan_sites(self.task, self.table.sites, _EFFORT)
        warnings = self.table.warnings + plan.warnings
        if self.file.kind == "beagle" and not self.table.reference and not getattr(self.task.request, "folded", True):
            detail = (
                f"Without a reference, the first allele of each site of {self.file.name} stands for the reference's."
            )
            warnings.append(Notice(code="first_allele_as_reference", detail=detail))
        return Plan(plan.shards, warnings)

    def settle_ploidies(self, asked: Int8s) -> Int8s:
        """The file's own, but that a diploid can be read as a haploid, and any sample left out."""
        own = np.where(self.table.ploidies > 0, self.table.ploidies, asked)
        possible = (asked == own) | (asked == 2) | (asked == 0) | ((asked == 1) & (own == 2))
        if not possible.all():
            names = some_names([self.samples[number] for number in np.flatnonzero(~possible)])
            detail = (
                f"{self.file.name} has likelihoods of another ploidy for {names}. Leave ploidy out to use the file's."
            )
            raise Problem("unsupported_ploidy", detail, field="ploidy")
        return np.where(asked == 2, own, asked)

    def samples_by_file(self) -> dict[str, set[int]]:
        return {}

    def batches(self, shard: Json, ploidies: Int8s) -> Iterator[Batch]:
        spans = shard_spans(shard)
        for batch in self._glf_batches(spans, ploidies) if self.file.kind == "glf" else self._batches(spans, ploidies):
            batch.logs[np.isneginf(batch.logs)] = _IMPOSSIBLE
            yield batch
            self.task.progress(float((batch.positions[-1] - spans[0, 0]) / (spans[-1, 1] - spans[0, 0])))

    def report(self) -> Json:
        return {}

    def outcome(self, shards: Sequence[Shard]) -> Outcome:
        return Outcome({})

    def _glf_batches(self, spans: Ints, ploidies: Int8s) -> Iterator[Batch]:
        assert self.table.reference
        for positions, _, likelihoods in self.table.genotype_batches(spans):
            reference = self.table.reference.codes_at(positions)
            logs, has_data = (
                pair_up(likelihoods, reference, ploidies),
                likelihoods.max(axis=2) > likelihoods.min(axis=2),
            )
            yield Batch(positions, reference, other_bases(reference), logs, None, has_data, np.zeros(len(logs), bool))

    def _batches(self, spans: Ints, ploidies: Int8s) -> Iterator[Batch]:
        for batch in self.table.count_batches(spans):
            if self.file.kind == "beagle" and self.table.reference:
                # Neither allele may be the reference's, and then there is no non-reference count.
                wrong = batch.reference != self.table.reference.codes_at(batch.positions)
                batch.reference[wrong] = UNKNOWN
            fits = (
                (batch.ploidy == ploidies) | ((batch.ploidy == 2) & (ploidies == 1)) | ~batch.has_data | (ploidies == 0)
            )
            known = batch.depth >= 0
            depths = np.where(known, batch.depth, 0).astype(np.int64) if (known | ~batch.has_data).all() else None
            logs = _at_ploidies(batch, ploidies)
            seconds = np.ascontiguousarray(batch.alternates)
            yield Batch(batch.positions, batch.reference, seconds, logs, depths, batch.has_data, ~fits.all(axis=1))


def _at_ploidies(batch: CountBatch, ploidies: Int8s) -> Floats:
    given = batch.likelihoods
    logs = np.full((*given.shape[:3], max(int(ploidies.max()), 2) + 1), -np.inf)
    width = min(given.shape[3], logs.shape[3])
    logs[..., :width] = given[..., :width]
    if (halved := (batch.ploidy == 2) & (ploidies == 1)).any():
        logs[..., 1] = np.where(halved[:, None], logs[..., 2], logs[..., 1])
    return np.where(batch.has_data[:, None, :, None], logs, 0.0)


Source = ReadSource | TableSource


def open_source(task: Task[Any]) -> Source:
    return TableSource(task) if task.request.likelihoods_file else ReadSource(task)
