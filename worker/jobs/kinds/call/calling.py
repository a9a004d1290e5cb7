"""From a request's evidence to its variants, batch by batch."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Int8s, Ints
from worker.engines.calling.caller import Caller
from worker.engines.calling.filters import FilterRules
from worker.engines.calling.given import alleles_between, fill_from_columns, uncalled_records
from worker.engines.calling.screen import Bound, crowd_odds
from worker.engines.calling.window import call_window, margin_for
from worker.engines.columns import Columns
from worker.engines.models.base import TRUSTED_QUALITY, Model
from worker.engines.reads import Window
from worker.engines.realignment_targets import MAX_READ_LENGTH
from worker.engines.spans import clip_spans, merge_spans
from worker.engines.variants import Alleles, Variants
from worker.formats.alleles import read_alleles
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.kind import Json, Task
from worker.jobs.kinds.spectrum.prior import fitted_spectrum
from worker.jobs.modelling import check_calling, load_model, plan_model
from worker.jobs.ploidy import open_ploidy
from worker.jobs.read_profile import learn_profile, preset_warnings
from worker.specs.errors import Notice


class Batch(NamedTuple):
    variants: Variants
    window: Window | None
    columns: Columns | None
    sampled_cells: int


def plan_calling(task: Task[Any], evidence: Evidence) -> list[Notice]:
    """Learn what calling needs, and refuse what it cannot do."""
    request, warnings = task.request, plan_model(task, evidence)
    ploidies = open_ploidy(task, evidence).ploidies
    check_calling(load_model(task), int(ploidies.max()), _prior(task, ploidies))
    if isinstance(evidence, AlignedEvidence):
        profile = learn_profile(evidence.alignments, request.preset)
        warnings += preset_warnings(profile, request.preset)
    if request.realign and not (isinstance(evidence, AlignedEvidence) and profile.read_length <= MAX_READ_LENGTH):
        detail = f"realign moves only aligned reads of up to {MAX_READ_LENGTH} bases, so it does little here."
        warnings.append(Notice(code="realign_unused", detail=detail))
    for file_id in filter(None, (request.known_indels, request.alleles)):
        warnings += read_alleles(task.inputs.file(file_id), evidence.genome, None, evidence.reference)[1]
    return warnings


def called_batches(task: Task[Any], evidence: Evidence, shard: Json) -> Iterator[Batch]:
    """Batches in order. Stretches without reads are passed over, unless the request has something to say of them."""
    spans = shard_spans(shard)
    caller = make_caller(task, evidence, spans)
    if isinstance(evidence, AlignedEvidence):
        everywhere = caller.given or getattr(task.request, "gvcf", False) or getattr(task.request, "consensus", False)
        for window in evidence.windows(shard, margin_for(caller.realign), skip_empty=not everywhere):
            variants, sampled_cells = call_window(window, caller)
            yield Batch(variants, window, None, sampled_cells)
        return
    start = int(spans[0, 0])
    for columns in evidence.columns(shard):
        if len(columns.positions):
            part, start = clip_spans(spans, start, int(columns.positions[-1]) + 1), int(columns.positions[-1]) + 1
            yield Batch(_call_columns(caller, columns, part), None, columns, caller.model.sampled_cells(columns))
    if caller.given and len(part := clip_spans(spans, start, int(spans[-1, 1]))):
        given = alleles_between(caller.given, start, int(spans[-1, 1]))
        yield Batch(caller.finish(uncalled_records(caller, given), part), None, None, 0)


def _call_columns(caller: Caller, columns: Columns, spans: Ints) -> Variants:
    if caller.given is None:
        return caller.finish(caller.call_snps(columns), spans)
    variants = uncalled_records(caller, alleles_between(caller.given, int(spans[0, 0]), int(spans[-1, 1])))
    fill_from_columns(caller, variants, columns)
    return caller.finish(variants, spans)


def make_caller(task: Task[Any], evidence: Evidence, spans: Ints) -> Caller:
    request, model, ploidy = task.request, load_model(task), open_ploidy(task, evidence)
    prior, highest = _prior(task, ploidy.ploidies), int(ploidy.ploidies.max())
    profile = learn_profile(evidence.alignments, request.preset) if isinstance(evidence, AlignedEvidence) else None
    return Caller(
        model=model,
        prior=prior,
        ploidy=ploidy,
        highest_ploidy=max(highest, 2),
        filters=FilterRules(float(request.min_quality), request.bias_filters),
        bound=_bound(request, model, ploidy.ploidies, prior),
        min_base_quality=request.min_base_quality,
        baq=_baq(request),
        indels=request.indels,
        use_soft_clips=request.use_soft_clips,
        realign=request.realign,
        gaps=profile.gaps if profile else None,
        known=_alleles(task, evidence, request.known_indels, spans),
        given=_alleles(task, evidence, request.alleles, spans),
    )


def _prior(task: Task[Any], ploidies: Int8s) -> SitePrior:
    if not task.request.prior_job:
        return SitePrior(task.request.theta)
    chromosomes = int(ploidies.sum(axis=1).max())
    return SitePrior(task.request.theta, fitted_spectrum(task.inputs.result(task.request.prior_job), chromosomes))


def _baq(request: Any) -> str:
    """Where there is a sign of misalignment, haplotypes decide the SNPs, and BAQ would change nothing."""
    return "off" if request.baq == "auto" and request.indels else request.baq


def _bound(request: Any, model: Model, ploidies: Int8s, prior: SitePrior) -> Bound:
    highest_ploidy = int(ploidies.max())
    weights, penalty, threshold, uses_mapping_quality = model.screen(highest_ploidy, prior)
    if not request.screen:
        weights, penalty, threshold = np.ones_like(weights), 0, 0
    # BAQ may take away any reference base's standing.
    penalty = penalty if _baq(request) == "off" else 0
    trusted = max(TRUSTED_QUALITY, request.min_base_quality)
    neutral = prior.spectrum is None and not model.has_own_rule(prior)
    crowded = request.screen and neutral and model.sample_count > 1 and ploidies.min() >= 2
    odds = crowd_odds(prior.theta, highest_ploidy, model.sample_count) if crowded else 0.0
    return Bound(weights, float(penalty), float(threshold), uses_mapping_quality, trusted, odds)


def _alleles(task: Task[Any], evidence: Evidence, file_id: str | None, spans: Ints) -> Alleles | None:
    if file_id is None:
        return None
    margin = margin_for(task.request.realign)
    return read_alleles(task.inputs.file(file_id), evidence.genome, merge_spans(spans + (-margin, margin)))[0]
