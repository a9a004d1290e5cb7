"""The calculators of mapping quality."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, StringConstraints

from worker.specs.calculators.base import CurveAnswer, CurveQuestion, Question, Ranged, found, given
from worker.specs.request import Id

LONGEST_READ = 1000
LONGEST_SEQUENCE = 1_000_000
MOST_COMPARISONS = 100_000_000


class Hit(Ranged):
    mismatch_quality: float = given("Sum of the qualities of the bases that mismatch there", "phred", 0, 100_000)
    count: int = given("How many places have this sum", "hits", 1, 10**10, 1)


class MappingQualityQuestion(CurveQuestion):
    hits: list[Hit] = Field(min_length=1, max_length=1000, description="The places that the aligner found")
    seed_mismatches: int = given("Mismatches of the best hit in the 28-base seed", "bases", 0, 2, 0)
    mean_base_quality: float = given("Mean quality of the seed's bases", "phred", 0, 93, 30)
    near_hit_rate: float | None = given(
        "Chance that a read also has a hit with three seed mismatches. Default: that of human reads",
        "probability",
        1e-12,
        1,
        None,
    )
    exhaustive_search: bool = Field(False, description="The aligner tried every place, so it missed no hit")
    contamination: float = given("Share of reads that are not from the reference", "fraction", 0, 1, 0)
    foreign_mapping_rate: float = given("Chance that such a read is mapped", "probability", 1e-12, 1, 0.0001)
    native_mapping_rate: float = given("Chance that a read from the reference is mapped", "probability", 1e-12, 1, 0.95)


class MappingQualityAnswer(CurveAnswer):
    quality: float | None = found("Quality of `error`; null if no error is possible", "phred")
    mapping_quality: int = found("As an aligner writes it: rounded, at most 99, and 0 if best hits tie", "phred")
    error: float = found("Chance that the best hit is not the read's origin", "probability")
    foreign_read_error: float = found("Type 1: the read is not from the reference", "probability")
    missed_hit_error: float = found("Type 2: the aligner missed the true place", "probability")
    wrong_hit_error: float = found("Type 3: the true place is another of the hits", "probability")
    largest_error: float = found("The largest of the three, a shortcut up to three times too small", "probability")
    missed_hit_quality: float | None = found("Quality of type 2, by MAQ's formula", "phred")
    missed_hit_leading_quality: float | None = found("The same before MAQ's rounding of its terms", "phred")
    wrong_hit_quality: float | None = found("Quality of type 3; null with one hit", "phred")
    approximate_wrong_hit_quality: float | None = found("MAQ's shortcut from the two best hits, 0 to 99", "phred")


class MappingPosteriorQuestion(Question):
    """Give `sequence`, or `reference` and `region`."""

    read: str = Field(min_length=1, max_length=LONGEST_READ, pattern="^[ACGTNacgtn]+$", description="The read's bases")
    base_qualities: (
        Annotated[list[Annotated[int, Field(ge=0, le=93)]], Field(max_length=LONGEST_READ)]
        | Annotated[str, StringConstraints(max_length=LONGEST_READ, pattern="^[!-~]+$")]
    ) = Field(description="One for each base: numbers from 0 to 93, or a Phred+33 string")
    sequence: str | None = Field(
        None,
        min_length=1,
        max_length=LONGEST_SEQUENCE,
        pattern=r"^[ACGTRYSWKMBDHVNacgtryswkmbdhvn \t\r\n]+$",
        description="The bases to search; white space is ignored",
    )
    reference: Id | None = Field(None, description="A FASTA file's id, in place of sequence")
    region: str | None = Field(None, max_length=2048, description="The part of the reference to search")
    both_strands: bool = Field(True, description="Try the read's reverse complement too")
    hit_count: int = given("How many of the best places to list", "hits", 1, 100, 10)


class Placement(BaseModel):
    position: int = found("Of the leftmost base, 1-based, in the sequence or on the contig", "bases")
    strand: Literal["+", "-"] = Field(description="`-` if the read's reverse complement lies there")
    posterior: float = found("Chance that the read is from this place", "probability")
    log10_likelihood: float = found("Of the read, given this place", "log10")
    mismatches: int = found("Known bases that differ", "bases")


class MappingPosteriorAnswer(Placement):
    """The best place, and its rivals."""

    contig: str | None = Field(description="Null for a given sequence")
    error: float = found("Chance that the read is from another place", "probability")
    quality: float | None = found("Quality of `error`; null if there is no other place", "phred")
    mapping_quality: int = found("As an aligner writes it: rounded, at most 99, and 0 if best hits tie", "phred")
    places: int = found("Starts and strands that were tried", "places")
    hits: list[Placement] = Field(description="The best places, in order")
