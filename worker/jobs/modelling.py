"""The error model that a request chose. The request has ModelOptions."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Ints
from worker.engines.columns import Columns
from worker.engines.coverage import covered_batches
from worker.engines.misalignment import MARGIN, apply_baq
from worker.engines.models.base import Model
from worker.engines.models.ranking import DEPTH_CAP
from worker.engines.models.registry import MODELS, model_options
from worker.engines.pileup import gather_columns
from worker.engines.spans import within_spans
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence
from worker.jobs.kind import Json, Task
from worker.jobs.recalibration import open_recalibration, plan_recalibration, recalibration_path
from worker.specs.errors import Notice, Problem


def plan_model(task: Task[Any], evidence: Evidence) -> list[Notice]:
    """Learn what the model needs. `load_model` works after this, in any step."""
    warnings = plan_recalibration(task, evidence)
    if task.request.baq in ("full", "extended") and not isinstance(evidence, AlignedEvidence):
        detail = f"baq {task.request.baq} needs whole reads, so the pileup's qualities are used as they are."
        warnings.append(Notice(code="baq_needs_alignments", detail=detail))
    if task.request.mapping_quality_mode == "product":
        detail = (
            "mapping_quality_mode product makes a base look better than its own quality, however doubtful its "
            "mapping. It is here to reproduce Referee's --mapq; max is the sound choice."
        )
        warnings.append(Notice(code="mapping_quality_product", detail=detail))
    return warnings


def load_model(task: Task[Any]) -> Model:
    request = task.request
    options = {name: getattr(request, name) for name in model_options(request.model)}
    evidence = open_evidence(task)
    return _model(request.model, len(evidence.samples), tuple(options.items()), recalibration_path(task, evidence))


@lru_cache(maxsize=16)
def _model(name: str, sample_count: int, options: tuple[tuple[str, Any], ...], recalibration: Path | None) -> Model:
    learned: Json = {"counts": open_recalibration(recalibration)} if recalibration else {}
    return MODELS[name](sample_count=sample_count, **dict(options), **learned)


def check_calling(model: Model, highest_ploidy: int, prior: SitePrior | None = None) -> None:
    """Refuse a ploidy that the model cannot do, and a theta that leaves no room for invariant sites."""
    if highest_ploidy > model.highest_ploidy:
        able = " or ".join(name for name, other in MODELS.items() if other.highest_ploidy >= highest_ploidy)
        detail = f"The {model.name} model takes a ploidy of 1 or 2, not {highest_ploidy}. Set model to {able}."
        raise Problem("unsupported_ploidy", detail, field="model")
    if prior and prior.spectrum is None:
        try:
            prior.counts(highest_ploidy * model.sample_count)
        except ValueError as error:
            raise Problem("theta_too_large", f"{error}.", field="theta") from None


def model_columns(
    task: Task[Any], evidence: Evidence, shard: Json, positions: Ints | None = None, keep_all: bool = False
) -> Iterator[Columns]:
    """As `evidence.columns`, with the request's `baq` applied."""
    if task.request.baq == "off" or not isinstance(evidence, AlignedEvidence):
        yield from evidence.columns(shard, positions, keep_all)
        return
    for window in evidence.windows(shard, MARGIN if task.request.baq == "auto" else 0, skip_empty=positions is None):
        if positions is None:
            batches = covered_batches(window)
        else:
            first, last = positions.searchsorted(window.spans.ravel()[[0, -1]])
            batches = [positions[first:last][within_spans(window.spans, positions[first:last])]]
        if any(map(len, batches)):
            adjustments = apply_baq(window, task.request.baq)
            for batch in batches:
                yield gather_columns(window, batch, adjustments, evidence.rules.min_base_quality, keep_all)


def sampling_warnings(sampled_cells: int) -> list[Notice]:
    """For the sum of `Model.sampled_cells`, which a summary shows as `sampled_columns`."""
    detail = (
        f"Where a sample has more than {DEPTH_CAP} bases (columns: {sampled_cells:,}), its likelihoods come from an "
        f"even sample of {DEPTH_CAP}. DP and AD count every base. The gatk and independent models use them all."
    )
    return [Notice(code="deep_columns_sampled", detail=detail)] if sampled_cells else []
