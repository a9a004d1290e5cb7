"""The `call` request, and its JSON result."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from worker.specs.calling import CallingOptions
from worker.specs.evidence import EvidenceRequest
from worker.specs.models import ModelOptions
from worker.specs.ploidy import PloidyOptions
from worker.specs.request import Spec


class OutputOptions(Spec):
    gvcf: bool = Field(False, description="Also give the format `gvcf`, with reference blocks between the variants")
    gvcf_bands: list[Annotated[int, Field(ge=1, le=99)]] = Field(
        [10, 20, 30, 60], max_length=99, description="A reference block ends where a sample's GQ crosses one of these"
    )
    consensus: bool = Field(False, description="Also give the format `fasta`: each sample's sequence over the regions")
    consensus_min_depth: int = Field(10, ge=1, le=1_000_000, description="The consensus has N below this depth")


# Fields are listed from the last base to the first.
class CallRequest(OutputOptions, PloidyOptions, CallingOptions, ModelOptions, EvidenceRequest):
    """Call SNPs and indels in one sample, or jointly in many."""

    kind: Literal["call"] = Field("call", description="The kind of request")

    @model_validator(mode="after")
    def _has_reference_for_consensus(self) -> Self:
        if self.consensus and not self.reference:
            raise ValueError("consensus needs a reference: the id of the FASTA that the variants are applied to")
        return self


class Genotype(BaseModel):
    GT: str = Field(description="Allele numbers, as in VCF: `0/1`, `1|0` when phased, `./.` when not called")
    GQ: int | None = Field(description="Phred-scaled probability that the genotype is wrong")
    DP: int | None = Field(description="Reads that were used")
    AD: list[int] | None = Field(description="Used reads for each allele, REF first")
    PL: list[int] | None = Field(description="Phred-scaled genotype likelihoods, in VCF order")
    PS: int | None = Field(None, description="When phased: the position of the first record of the phase set")


class Variant(BaseModel):
    contig: str
    position: int = Field(description="1-based")
    ref: str
    alt: list[str]
    type: Literal["snp", "mnp", "insertion", "deletion", "mixed", "reference"]
    quality: float | None = Field(description="Phred-scaled probability that no sample has an ALT allele")
    filters: list[str] = Field(description="Empty for a record that passes")
    info: dict[str, bool | float | list[float]] = Field(description="The VCF's INFO fields")
    genotypes: dict[str, Genotype] = Field(description="By sample")


class CallPage(BaseModel):
    samples: list[str]
    total: int = Field(description="Records that match the region and the filters, on all pages together")
    variants: list[Variant]
    next: str | None = Field(None, description="The next page's URL")
