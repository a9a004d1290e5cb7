"""The `spectrum` request and its answer."""

from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from worker.specs.cohorts import CohortRequest
from worker.specs.request import Id, NamesFile

_Start = Annotated[list[Annotated[float, Field(gt=0, le=1e15)]], Field(min_length=2, max_length=1 << 16)]
_Pair = Annotated[list[str], Field(min_length=2, max_length=2)]


class SpectrumRequest(CohortRequest):
    kind: Literal["spectrum"] = Field("spectrum", description="Estimate the allele frequency spectrum of a cohort")
    folded: bool = Field(False, description="Count each site's rarer allele")
    ancestral: Annotated[Id | None, NamesFile(("fasta",))] = Field(
        None, description="The id of a FASTA of ancestral bases, on the reference's coordinates: count derived alleles"
    )
    start: Literal["neutral", "ascertained", "flat"] | _Start = Field(
        "neutral", description="The starting spectrum: a name, or a positive weight for each count from 0 to M"
    )
    theta: float = Field(
        0.001, ge=1e-12, lt=1, description="The neutral start is theta / k. The held-out rule fits this scale itself"
    )
    stopping_rule: Literal["held-out", "maximum"] = Field(
        "held-out",
        description="Stop when the likelihood of held-out sites stops rising, or at the exact maximum, which is "
        "jagged at low depth. An input with under 70 variable sites always gets the maximum",
    )
    max_iterations: int = Field(1000, ge=1, le=100_000, description="Stop here, with a warning, if the rule is not met")
    tolerance: float = Field(1e-8, gt=0, le=1e3, description="The least gain in log-likelihood that counts as rising")
    accelerate: bool = Field(True, description="Reach the maximum by Newton's method or SQUAREM, not by plain EM")
    population_model: bool = Field(
        False, description="Fit the population's frequencies, from which the sample's counts are binomial draws"
    )
    joint_spectra: list[_Pair] | None = Field(
        None, max_length=5000, description="Pairs of populations that get a joint spectrum and Fst. Default: every pair"
    )
    bootstrap: int = Field(0, ge=0, le=10_000, description="Replicates for intervals, such as 100; 0 gives none")
    block_length: int | None = Field(
        None,
        ge=1000,
        le=10**9,
        multiple_of=1000,
        description="Bases in a bootstrap block, in whole thousands. Default: the shortest that makes at most 200",
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Fixes the bootstrap's draws")
    confidence: float = Field(0.95, gt=0, lt=1, description="The share of the replicates that an interval holds")
    report_sites: Literal["variant", "all", "none"] | None = Field(
        None,
        description="The sites that the result lists: those more likely variant than not, all or none. "
        "Default: all for `pileup`, otherwise variant",
    )
    joint_posterior: bool | None = Field(
        None,
        description="Give each listed site the joint posterior of the populations' counts. "
        "Default: true for `pileup` with two populations",
    )
    pool_sites: bool | None = Field(
        None,
        description="Let one row stand for many plainly invariant sites, within an error bound that the result "
        "states. Default: true for `alignments`",
    )

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        defaults = {
            "joint_spectra": [list(pair) for pair in combinations(self.populations, 2)],
            "report_sites": "all" if self.pileup else "variant",
            "joint_posterior": bool(self.pileup) and len(self.populations) == 2,
            "pool_sites": bool(self.alignments),
        }
        self.__dict__.update({name: value for name, value in defaults.items() if getattr(self, name) is None})
        if self.folded and self.ancestral:
            raise ValueError("A folded spectrum has no use for ancestral. Leave out one of them")
        if self.joint_posterior and len(self.populations) < 2:
            raise ValueError("joint_posterior needs two or more populations")
        if self.bootstrap == 1:
            raise ValueError("One bootstrap replicate makes no interval. Ask for 100 or so")
        for pair in self.joint_spectra or []:
            if len(self.populations.keys() & pair) < 2:
                raise ValueError(f"joint_spectra has {pair}, which is not two different names from populations")
        if len({frozenset(pair) for pair in self.joint_spectra or []}) < len(self.joint_spectra or []):
            raise ValueError("joint_spectra names a pair twice")
        return self


class Fitted(BaseModel):
    converged: bool = Field(description="The stopping rule was met")
    stopping_rule: Literal["held-out", "maximum"] = Field(description="The rule that was applied")
    stopped_by: Literal["held-out", "maximum", "max_iterations"]
    iterations: int
    log_likelihood: float
    pooling_error: float = Field(description="Pooling moves an EM step by at most this many variable sites")


class Statistics(BaseModel):
    segregating_sites: float
    watterson_theta: float | None = Field(description="Per site")
    pi: float | None = Field(description="Per site")
    tajimas_d: float | None


class Intervals(BaseModel):
    """Percentiles of the bootstrap replicates."""

    lower: list[float] = Field(description="For each entry of the spectrum")
    upper: list[float]
    statistics: dict[str, tuple[float, float] | None] = Field(description="Lower and upper, for each statistic")


class Spectrum(Fitted):
    samples: list[str]
    chromosomes: int = Field(description="M")
    spectrum: list[float] = Field(description="Expected sites with 0 to M copies or, if folded, 0 to M / 2")
    neutral_expectation: list[float] = Field(description="As many segregating sites, shared in proportion to 1 / k")
    population_spectrum: list[float] | None = Field(description="With population_model: sites at frequency k / M")
    statistics: Statistics
    intervals: Intervals | None


class PopulationSpectrum(Spectrum):
    name: str


class JointSpectrum(Fitted):
    populations: tuple[str, str]
    chromosomes: tuple[int, int]
    spectrum: list[list[float]] = Field(description="Rows are the first population's counts. Folded-out cells are 0")
    population_spectrum: list[list[float]] | None
    fst: float | None = Field(description="Hudson's, as a ratio of sums over sites")
    fst_interval: tuple[float, float] | None


class SiteEstimate(BaseModel):
    """Counts and frequencies are of the non-reference allele, however the spectrum is polarised."""

    frequency: float | None = Field(description="Of `alt`, by maximum likelihood; null without data")
    expected_count: float
    probability_variant: float = Field(description="Of a count above 0")
    probability_segregating: float = Field(description="Of a count above 0 and below M")
    posterior: list[float] = Field(description="Of each count from 0 to M")


class Site(SiteEstimate):
    contig: str
    position: int
    ref: str
    alt: str = Field(description="The likeliest second allele")
    depth: int | None
    samples_with_data: int
    populations: dict[str, SiteEstimate]
    joint_posterior: list | None = Field(None, description="Nested arrays, with an axis for each population in order")


class Resampling(BaseModel):
    replicates: int
    blocks: int
    block_length: int
    confidence: float
    seed: int


class SpectrumPage(Spectrum):
    """The top-level spectrum is that of all samples. Only `sites` differs from page to page."""

    folded: bool
    counted_allele: Literal["non-reference", "derived", "minor"]
    site_count: int = Field(description="The sites that were used; each spectrum sums to this")
    bootstrap: Resampling | None
    populations: list[PopulationSpectrum]
    joint_spectra: list[JointSpectrum]
    sites: list[Site]
    next: str | None = None
