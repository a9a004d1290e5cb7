"""The `linkage` request and its answer."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from worker.specs.cohorts import CohortRequest

MOST_GIVEN_PAIRS = 100_000
_Pair = Annotated[list[str], Field(min_length=2, max_length=2)]
_SEARCH_DEFAULTS = {"max_distance": 1000, "theta": 0.001, "min_variant_probability": 0.99, "min_minor_frequency": 0.05}


class LinkageRequest(CohortRequest):
    kind: Literal["linkage"] = Field("linkage", description="Estimate linkage disequilibrium between pairs of sites")
    pairs: list[_Pair] | None = Field(
        None,
        min_length=1,
        description='Such as `[["chr1:101", "chr1:250"]]`, at most 100,000. Default: every pair of variants within '
        "`max_distance`",
    )
    max_distance: int | None = Field(
        None, ge=1, le=2**31, description="Without `pairs`: the most bases between two variants. Default: 1000"
    )
    min_variant_probability: float | None = Field(
        None, ge=0, le=1, description="Without `pairs`: how sure a site must be to segregate. Default: 0.99"
    )
    min_minor_frequency: float | None = Field(
        None, ge=0, le=0.5, description="Without `pairs`: the least frequency of a site's rarer allele. Default: 0.05"
    )
    theta: float | None = Field(
        None, ge=1e-12, lt=1, description="Without `pairs`: the prior of k copies is theta / k. Default: 0.001"
    )

    @field_validator("pairs")
    @classmethod
    def _has_few_enough_pairs(cls, pairs: list[list[str]] | None) -> list[list[str]] | None:
        if pairs and len(pairs) > MOST_GIVEN_PAIRS:
            raise ValueError(f"There are {len(pairs):,} pairs; the limit is {MOST_GIVEN_PAIRS:,}. Split the request")
        return pairs

    @model_validator(mode="after")
    def _resolve_search(self) -> Self:
        if not self.pairs:
            self.__dict__.update(
                {name: value for name, value in _SEARCH_DEFAULTS.items() if getattr(self, name) is None}
            )
            return self
        for name in (*_SEARCH_DEFAULTS, "regions", "regions_file"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} has no effect on given pairs. Leave out one of them")
        return self


class LinkedSite(BaseModel):
    contig: str
    position: int
    ref: str | None = Field(description="Null where a given site has no data, or is left out by a filter")
    alt: str | None


class Linkage(BaseModel):
    """All but `samples` are null when no sample has data at both sites."""

    samples: int = Field(description="Those with data at both sites")
    haplotype_frequencies: list[float] | None = Field(description="Of ref-ref, ref-alt, alt-ref and alt-alt")
    d: float | None = Field(description="Positive where the two `alt` alleles go together")
    d_prime: float | None = Field(description="From 0 to 1; null where a site does not vary")
    r_squared: float | None = Field(description="Null where a site does not vary")
    converged: bool | None


class Pair(Linkage):
    first: LinkedSite
    second: LinkedSite
    distance: int | None = Field(description="Null between contigs")
    populations: dict[str, Linkage]


class LinkagePage(BaseModel):
    samples: list[str]
    populations: list[str]
    pairs: list[Pair]
    next: str | None = None
