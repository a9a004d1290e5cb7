"""The `realign` request, and its JSON result."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from worker.engines.realignment import MIN_LOD
from worker.specs.evidence import AlignmentRequest
from worker.specs.request import Id, NamesFile


class RealignRequest(AlignmentRequest):
    """Realign reads around indels. Reads that the filters drop have no say and stay put, but are in the BAM too."""

    kind: Literal["realign"] = Field(description="The kind of request")
    known_indels: Annotated[Id | None, NamesFile(("vcf", "bcf"))] = Field(
        None, description="The id of a VCF whose indels are tried even where no read's alignment shows them"
    )
    min_lod: float = Field(MIN_LOD, ge=0, le=1e6, description="Reads are moved where the LOD is above this")


class Haplotype(BaseModel):
    """The reference with one indel, which is given as in VCF."""

    position: int
    ref: str
    alt: str


class RealignmentRegion(BaseModel):
    contig: str
    start: int = Field(description="1-based")
    end: int = Field(description="The last base")
    reasons: list[Literal["read_indel", "known_indel", "mismatch_cluster", "soft_clips"]]
    status: Literal["realigned", "below_threshold", "no_candidate", "too_long", "too_deep"]
    reads: int = Field(description="Reads that were scored")
    candidates: int = Field(description="Haplotypes that were tried")
    haplotype: Haplotype | None = Field(description="The best of them")
    lod: float | None = Field(description="log10 of how much likelier the reads are with that haplotype than without")
    moved_reads: int = Field(description="Reads that got another alignment")


class RealignPage(BaseModel):
    total: int = Field(description="Regions on all pages together")
    regions: list[RealignmentRegion]
    next: str | None = Field(None, description="The next page's URL")
