"""The calculators of what a depth of sequencing buys."""

import math

import numpy as np

from worker.engines.allele_threshold import threshold_rates
from worker.engines.arrays import Ints
from worker.engines.consensus_error import (
    consensus_quality,
    covered_depth_shares,
    mean_quality,
    single_coverage_error_share,
    single_coverage_quality,
    summed_qualities,
)
from worker.engines.duplicate_rates import solve_rising
from worker.jobs.calculators.calculator import Calculator, FindReference, chosen_input, histogram_shares
from worker.jobs.kind import Json
from worker.specs.calculators.depth import (
    COVERAGES,
    DEEPEST_CONVOLUTION,
    DepthRow,
    KAlleleAnswer,
    KAlleleQuestion,
    LowCoverageAnswer,
    LowCoverageQuestion,
    ThresholdRow,
)
from worker.specs.errors import Problem

_PUBLISHED_READ_QUALITY = 19.7
_NEGLIGIBLE = 1e-15
_NEARBY_THRESHOLDS = 10


def _low_coverage(question: LowCoverageQuestion, _: FindReference) -> LowCoverageAnswer:
    chosen_input(question, ["coverage"], ["quality"])
    single = question.single_read_quality or _PUBLISHED_READ_QUALITY
    if question.quality_histogram:
        chosen_input(question, ["quality_histogram"], ["single_read_quality"])
        single = mean_quality(histogram_shares(question.quality_histogram, "quality_histogram"))
    coverage = question.coverage or _coverage_for(question.quality or 0, single)
    quality = consensus_quality(coverage, single)
    return LowCoverageAnswer(
        quality=quality,
        coverage=coverage,
        error_rate=10 ** (-quality / 10),
        single_read_quality=single,
        covered_share=-math.expm1(-coverage),
        single_coverage_error_share=single_coverage_error_share(coverage, single),
        single_coverage_quality=single_coverage_quality(coverage, single),
        rule_of_thumb_quality=20 + 3.5 * coverage,
    )


def _coverage_for(quality: float, single: float) -> float:
    lowest, highest = (consensus_quality(coverage, single) for coverage in COVERAGES)
    if not lowest <= quality <= highest:
        detail = (
            f"With reads of quality {single:.4g}, quality must be from {lowest:.6g} to {highest:.6g}. "
            "A covered base is never worse than one read."
        )
        raise Problem("out_of_range", detail, field="quality")
    return solve_rising(lambda coverage: consensus_quality(coverage, single), quality, *COVERAGES)


def _distributions(question: LowCoverageQuestion, answer: LowCoverageAnswer) -> Json:
    shares = covered_depth_shares(answer.coverage)
    depths = [
        DepthRow(depth=depth, share=share, quality=depth * answer.single_read_quality)
        for depth, share in enumerate(shares.tolist(), 1)
        if share > _NEGLIGIBLE
    ]
    if not question.quality_histogram:
        return {"depths": depths, "quality_distribution": [(row.quality, row.share) for row in depths]}
    if answer.coverage > DEEPEST_CONVOLUTION:
        return {"depths": depths}
    summed = summed_qualities(histogram_shares(question.quality_histogram, "quality_histogram"), shares)
    rows = [(quality, share) for quality, share in enumerate(summed.tolist()) if share > _NEGLIGIBLE]
    return {"depths": depths, "quality_distribution": rows}


def _k_allele(question: KAlleleQuestion, _: FindReference) -> KAlleleAnswer:
    # Far above the mean depth nothing is called, and one k is as bad as the next.
    thresholds = np.arange(1, math.ceil(question.coverage) + _NEARBY_THRESHOLDS + 1)
    best = int(thresholds[_rates(question, thresholds)["errors_per_site"].argmin()])
    return KAlleleAnswer(best_k=best, **dict(_rows(question, np.array([question.k or best]))[0]))


def _nearby_thresholds(question: KAlleleQuestion, answer: KAlleleAnswer) -> Json:
    nearby = np.arange(max(answer.best_k - _NEARBY_THRESHOLDS, 1), answer.best_k + _NEARBY_THRESHOLDS + 1)
    return {"thresholds": _rows(question, nearby)}


def _rates(question: KAlleleQuestion, thresholds: Ints) -> Json:
    inputs = question.coverage, question.error_rate, question.snp_rate, question.heterozygous_share
    return threshold_rates(thresholds, *inputs)._asdict()


def _rows(question: KAlleleQuestion, thresholds: Ints) -> list[ThresholdRow]:
    rates = _rates(question, thresholds)
    return [
        ThresholdRow(k=k, **{name: float(values[row]) for name, values in rates.items()})
        for row, k in enumerate(thresholds.tolist())
    ]


LOW_COVERAGE = Calculator(
    "low-coverage",
    "Consensus quality at low coverage",
    "The error rate of an assembly at a given coverage, or the coverage that a given quality needs.",
    LowCoverageQuestion,
    LowCoverageAnswer,
    _low_coverage,
    examples=[
        {"coverage": 2, "single_read_quality": 19.7, "curve": {"vary": "coverage", "start": 0.5, "stop": 10}},
        {"quality": 40, "quality_histogram": [[10, 0.1], [20, 0.2], [40, 0.7]]},
    ],
    main_outputs=["quality", "coverage"],
    tables=_distributions,
)

K_ALLELE = Calculator(
    "k-allele",
    "Calling at k reads",
    "False and missed calls when a variant is called wherever k reads show it, and the best k.",
    KAlleleQuestion,
    KAlleleAnswer,
    _k_allele,
    examples=[{"coverage": 10, "error_rate": 0.003, "k": 3, "curve": {"vary": "coverage", "start": 1, "stop": 40}}],
    main_outputs=["false_discovery_rate", "false_negative_rate", "best_k"],
    tables=_nearby_thresholds,
)
