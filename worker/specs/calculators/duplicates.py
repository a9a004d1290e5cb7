"""The calculators of duplicate rates."""

from typing import Annotated

from pydantic import Field

from worker.specs.calculators.base import CurveAnswer, CurveQuestion, Weight, found, given

LONGEST_INSERT = 50_000


class PcrDuplicatesQuestion(CurveQuestion):
    """Give `molecules` or `duplicate_rate`, and get the other."""

    reads: float = given("Reads, or pairs, sequenced", "reads", 1, 1e15)
    molecules: float | None = given("Distinct molecules before amplification", "molecules", 1, 1e18, None)
    duplicate_rate: float | None = given("Share of reads that repeat another", "fraction", 1e-12, 0.999999999, None)


class PcrDuplicatesAnswer(CurveAnswer):
    duplicate_rate: float = found("Share of reads that repeat another", "fraction")
    molecules: float = found("Library size: distinct molecules before amplification", "molecules")
    approximate_duplicate_rate: float = found("reads / (2 molecules), at most 1; good when small", "fraction")
    distinct_reads: float = found("Reads that are left when duplicates are removed", "reads")
    library_share_seen: float = found("Share of the molecules that were sequenced", "fraction")
    next_read_new: float = found("Chance that one more read is of a new molecule", "probability")


class ChanceDuplicatesQuestion(CurveQuestion):
    """Give the insert sizes in one way: normal, uniform or measured."""

    reads: float = given("Read pairs, each of a different molecule", "pairs", 1, 1e15)
    genome_length: int = given("Length of the genome or target", "bases", 2, 10**13)
    insert_mean: float | None = given("Normal sizes: the mean", "bases", 1, LONGEST_INSERT, None)
    insert_standard_deviation: float | None = given("Normal sizes: the standard deviation", "bases", 0.5, 2000, None)
    smallest_insert: int | None = given("Uniform sizes: the smallest", "bases", 1, LONGEST_INSERT, None)
    largest_insert: int | None = given("Uniform sizes: the largest, included", "bases", 1, LONGEST_INSERT, None)
    insert_histogram: list[tuple[Annotated[int, Field(ge=0, le=LONGEST_INSERT)], Weight]] | None = Field(
        None, min_length=1, max_length=10_000, description="Measured sizes: [size, count] rows, as library-qc gives"
    )


class ChanceDuplicatesAnswer(CurveAnswer):
    duplicate_rate: float = found("Share of pairs with the same two ends as an earlier one", "fraction")
    duplicates: float = found("The number of such pairs", "pairs")
    approximate_duplicate_rate: float = found("The first order of the rate, at most 1; good when small", "fraction")
    closed_form_duplicate_rate: float | None = found("The same without a sum, for normal or uniform sizes", "fraction")
