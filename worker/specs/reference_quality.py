"""The reference-quality request and its result."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from worker.specs.evidence import EvidenceRequest
from worker.specs.models import ModelOptions
from worker.specs.request import Id, NamesFile


class ReferenceQualityRequest(ModelOptions, EvidenceRequest):
    """The reads of all samples count together, as those of the individual that was assembled."""

    sources: ClassVar[tuple[str, ...]] = (*EvidenceRequest.sources, "likelihoods_file")

    kind: Literal["reference-quality"] = Field("reference-quality", description="A score for each reference base")
    likelihoods_file: Annotated[Id | None, NamesFile(("glf",))] = Field(
        None,
        description="The id of a table of contig, position and ten natural-log likelihoods, in place of alignments",
    )
    regions: list[str] | None = Field(
        None, min_length=1, description="Such as `chr20:1-5000`, 1-based. Default: the whole reference"
    )
    model: Literal["gatk", "samtools", "soapsnp", "maq", "independent"] = Field(
        "gatk", description="The error model. Referee's is gatk, which is also by far the fastest"
    )
    baq: Literal["off", "auto", "full", "extended"] = Field(
        "off", description=ModelOptions.model_fields["baq"].description
    )
    min_base_quality: int = Field(1, ge=0, le=93, description="Bases below this are dropped")
    min_mapping_quality: int = Field(0, ge=0, le=254, description="Reads below this are dropped")
    ploidy: int = Field(2, ge=1, le=2, description="Of the individual that was sequenced")
    covered_only: bool = Field(
        False, description="Leave positions without reads out of all formats but FASTA and FASTQ"
    )
    raw: bool | None = Field(
        None,
        description="Keep each score before it is clamped and rounded, at 8 more bytes a position. "
        "Default: only for a `pileup` in the request",
    )
    likelihood_sums: bool = Field(False, description="Keep log10 of both likelihood sums, at 16 more bytes a position")
    correct: bool = Field(
        False, description="Show corrected bases and their scores in the rows and the FASTQ. The FASTA always has them"
    )

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        if self.raw is None:
            self.__dict__["raw"] = self.pileup is not None
        if self.likelihoods_file and not self.reference:
            raise ValueError("likelihoods_file needs a reference: the id of the FASTA whose bases are to be scored")
        if self.likelihoods_file and (self.model, self.mapping_quality_mode, self.baq) != ("gatk", "ignore", "off"):
            raise ValueError(
                "likelihoods_file has its likelihoods already. Leave out model, mapping_quality_mode and baq"
            )
        return self


class ScoredSite(BaseModel):
    contig: str
    position: int
    score: int = Field(
        description="0 to 90. Or -1: the reference is not A, C, G or T; -2: no reads; "
        "-3 and 91: a table gives the base, or all others, a likelihood of exactly zero"
    )
    raw: float | None = Field(description="log10(match / mismatch); null without `raw`, and for the special scores")
    log10_match: float | None = Field(None, description="With `likelihood_sums`: of the genotypes that hold the base")
    log10_mismatch: float | None = Field(None, description="With `likelihood_sums`: of the other genotypes")
    corrected_base: str | None = Field(None, description="With `correct`: the base that the reads support instead")
    corrected_score: int | None = Field(None, description="With `correct`: the score that it would have")


class Correction(BaseModel):
    contig: str
    position: int
    ref: str
    score: int
    corrected_base: str
    corrected_score: int
    corrected_raw: float | None


class ScoreCounts(BaseModel):
    positions: int
    uncovered: int = Field(description="Positions without reads")
    unknown_reference: int = Field(description="Covered positions whose base is not A, C, G or T")
    unsupported: int = Field(description="Positions that score 0 or -3")
    corrected: int
    mean_score: float | None = Field(description="Of the positions that are covered and known; -3 counts as 0")
    lowest_score: int | None = Field(description="Of the same")


class ContigScores(ScoreCounts):
    contig: str
    length: int | None = Field(description="Null without a reference")
    binned_histogram: dict[str, int] = Field(description="Positions in each of Referee's ten bins of scores")


class TrackBin(ScoreCounts):
    start: int
    end: int = Field(description="Included")


class Track(BaseModel):
    contig: str
    bins: list[TrackBin] = Field(
        description="Of equal width to within a base, from the first scored position to the last"
    )
    histogram: list[tuple[int, int]] = Field(description="[score, positions] rows over all the bins")


class ReferenceQualityPage(BaseModel):
    """Holds the one field that the `table` parameter names."""

    sites: list[ScoredSite] | None = None
    corrections: list[Correction] | None = None
    contigs: list[ContigScores] | None = None
    track: Track | None = None
