"""The `likelihoods` request, and its JSON result."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from worker.specs.evidence import EvidenceRequest
from worker.specs.models import ModelOptions
from worker.specs.ploidy import PloidyOptions
from worker.specs.request import Id, NamesFile


class LikelihoodsRequest(PloidyOptions, ModelOptions, EvidenceRequest):
    """Every genotype's likelihood, at every covered site or at given ones."""

    kind: Literal["likelihoods"] = Field("likelihoods", description="The kind of request")
    sites: Annotated[Id | None, NamesFile(("vcf", "bcf"))] = Field(
        None,
        description="The id of a VCF or BCF. Only its single-base sites are given, covered or not, with its "
        "alternate alleles first",
    )
    variable_only: bool = Field(False, description="Keep only the sites at which the model calls a SNP")


class SampleLikelihoods(BaseModel):
    counts: list[int] = Field(description="Used bases that show A, C, G and T")
    log_likelihoods: dict[str, float] = Field(
        description="Natural logs less their largest, by genotype: `A` for a haploid, `AC` for a diploid; above that, "
        "each dosage of the first alternate, such as `AAAC`"
    )


class SiteLikelihoods(BaseModel):
    contig: str
    position: int = Field(description="1-based")
    ref: str
    alt: list[str] = Field(description="The other bases that were asked for or seen, best supported first")
    samples: dict[str, SampleLikelihoods]


class LikelihoodsPage(BaseModel):
    samples: list[str]
    total: int = Field(description="Sites in the region, on all pages together")
    sites: list[SiteLikelihoods]
    next: str | None = Field(None, description="The next page's URL")
