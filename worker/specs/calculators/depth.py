"""The calculators of what a depth of sequencing buys."""

from typing import Annotated

from pydantic import BaseModel, Field

from worker.specs.calculators.base import CurveAnswer, CurveQuestion, Weight, found, given

COVERAGES = (0.001, 10_000)
DEEPEST_CONVOLUTION = 200


class LowCoverageQuestion(CurveQuestion):
    """Give `coverage` or `quality`, and get the other."""

    coverage: float | None = given("Mean depth", "x", *COVERAGES, None)
    quality: float | None = given("The consensus quality that is wanted", "phred", 0, 50_000, None)
    single_read_quality: float | None = given(
        "Quality of the mean error rate of a read's bases. Default: 19.7", "phred", 1, 93, None
    )
    quality_histogram: list[tuple[Annotated[int, Field(ge=0, le=93)], Weight]] | None = Field(
        None, min_length=1, max_length=94, description="In place of single_read_quality: [quality, count] rows"
    )


class DepthRow(BaseModel):
    depth: int = found("Reads over a base", "reads")
    share: float = found("Share of the covered bases that have this depth", "fraction")
    quality: float = found("Quality of their mean error rate", "phred")


class LowCoverageAnswer(CurveAnswer):
    quality: float = found("Q*: the quality of the mean error rate of covered bases", "phred")
    coverage: float = found("Mean depth", "x")
    error_rate: float = found("Mean error rate of covered bases", "errors per base")
    single_read_quality: float = found("Quality of the mean error rate of a read's bases", "phred")
    covered_share: float = found("Share of bases that have a read", "fraction")
    single_coverage_error_share: float = found("Share of the errors that lie at depth one", "fraction")
    single_coverage_quality: float = found("Q* if only bases of depth one were wrong; never below Q*", "phred")
    rule_of_thumb_quality: float = found("20 + 3.5 coverage, which is too high by 1 to 3 from 1x to 5x", "phred")
    depths: list[DepthRow] = Field(default=[], description="Up to the 0.999 quantile of depth")
    quality_distribution: list[tuple[float, float]] | None = Field(
        default=None,
        description="[quality, share of covered bases] rows over those depths. "
        f"Null for a histogram at more than {DEEPEST_CONVOLUTION}x",
    )


class KAlleleQuestion(CurveQuestion):
    coverage: float = given("Mean depth", "x", 0.001, 1000)
    error_rate: float = given("Chance that a read's base is wrong", "errors per base", 1e-9, 0.75)
    k: int | None = given("Reads that must show an allele for a call. Default: the best", "reads", 1, 1000, None)
    snp_rate: float = given("Share of sites that are variant", "fraction", 1e-9, 0.5, 0.001)
    heterozygous_share: float = given("Share of the variants that are heterozygous", "fraction", 0, 1, 2 / 3)


class ThresholdRow(BaseModel):
    k: int = found("Reads that must show an allele for a call", "reads")
    false_discovery_rate: float = found("Share of calls that are false", "fraction")
    false_negative_rate: float = found("Share of variants that are missed", "fraction")
    errors_per_site: float = found("False calls and missed variants together", "errors per site")
    false_site_rate: float = found("Chance that an invariant site is called", "probability")
    approximate_false_site_rate: float = found("The leading term of false_site_rate", "probability")
    published_false_discovery_rate: float = found("As MAQ's supplement has it, counting coverage twice", "fraction")


class KAlleleAnswer(CurveAnswer, ThresholdRow):
    best_k: int = found("The k with the fewest errors per site", "reads")
    thresholds: list[ThresholdRow] = Field(default=[], description="The rates for each k near the best")
