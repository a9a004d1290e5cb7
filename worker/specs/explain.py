"""The `explain` request, and its JSON result."""

from typing import Literal

from pydantic import BaseModel, Field

from worker.specs.call import Variant
from worker.specs.calling import CallingOptions
from worker.specs.evidence import EvidenceRequest
from worker.specs.models import ModelName, ModelOptions
from worker.specs.ploidy import PloidyOptions

MOST_POSITIONS = 100
Verdict = Literal["called", "filtered", "not_called"]


class ExplainRequest(PloidyOptions, CallingOptions, ModelOptions, EvidenceRequest):
    """The evidence at a position, and why a `call` with these options does or does not report it."""

    kind: Literal["explain"] = Field("explain", description="The kind of request")
    regions: list[str] | None = Field(
        None,
        min_length=1,
        description=f"Positions such as `chr20:10000117`, or short ranges; at most {MOST_POSITIONS} in all. "
        "A pileup's default is all its sites",
    )
    max_reads: int = Field(
        2000,
        ge=0,
        le=1_000_000,
        description="List at most this many reads of a position, evenly spread over its bases. All of them count",
    )


class ExplainedRead(BaseModel):
    """What a pileup does not say is null."""

    sample: str
    name: str | None
    start: int | None = Field(description="1-based position of the first aligned base")
    cigar: str | None
    base: str = Field(description="`*` where the read has a deletion")
    indel: int = Field(description="Bases that the read inserts (positive) or deletes (negative) right after this one")
    strand: Literal["+", "-"]
    cycle: int | None = Field(description="0-based, in the order of sequencing")
    raw_quality: int | None
    quality: int | None = Field(description="After BAQ and the merging of overlapping mates")
    mapping_quality: int
    used: bool
    reason: str | None = Field(description="Why the base is not used, such as `duplicate` or `low_base_quality`")


class SampleEvidence(BaseModel):
    ploidy: int
    depth: int = Field(description="Used bases")
    forward: dict[str, int] = Field(description="Used bases on the forward strand, by base")
    reverse: dict[str, int]
    dropped: dict[str, int] = Field(description="Reads over the position that give no used base, by reason")


class SampleOpinion(BaseModel):
    genotype: str | None = Field(description="Its bases, such as `AC`; null when there is no call")
    genotype_quality: int | None
    log_likelihoods: dict[str, float] = Field(description="Natural logs less their largest, by genotype")
    posteriors: dict[str, float] | None = Field(description="By genotype; the counting rule has none")


class ModelOpinion(BaseModel):
    """From the column alone. The request's model has its options, and the others their defaults."""

    called: bool
    alt: list[str] = Field(description="The alternate alleles; where none is called, the one that was weighed")
    quality: float | None = Field(description="Phred-scaled probability that no sample has an alternate allele")
    samples: dict[str, SampleOpinion]


class Explanation(BaseModel):
    contig: str
    position: int = Field(description="1-based")
    ref: str
    verdict: Verdict = Field(description="What `call` does with the same options")
    reason: str = Field(description="Why, in one sentence")
    variants: list[Variant] = Field(description="The records of `call` whose REF covers the position")
    nearby_variants: list[Variant] = Field(description="Its other records within 50 bases")
    samples: dict[str, SampleEvidence]
    models: dict[ModelName, ModelOpinion] = Field(description="Those that can do the ploidy")
    reads: list[ExplainedRead]
    reads_omitted: int = Field(description="Reads beyond `max_reads`")


class ExplainPage(BaseModel):
    samples: list[str]
    model: ModelName = Field(description="The request's")
    sites: list[Explanation]
    next: str | None = Field(None, description="The next page's URL")
