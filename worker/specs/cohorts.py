"""What the requests about a cohort share."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from worker.specs.evidence import EvidenceRequest
from worker.specs.models import ModelName, ModelOptions
from worker.specs.ploidy import PloidyOptions
from worker.specs.request import Id, NamesFile

EVERYONE = "all"  # stands for the whole cohort where a population could be named
MOST_POPULATIONS = 100
PopulationName = Annotated[str, StringConstraints(min_length=1, max_length=64)]


def _described(name: str) -> str | None:
    return (ModelOptions.model_fields | EvidenceRequest.model_fields)[name].description


class CohortRequest(EvidenceRequest, ModelOptions, PloidyOptions):
    sources: ClassVar[tuple[str, ...]] = (*EvidenceRequest.sources, "likelihoods_file")

    likelihoods_file: Annotated[Id | None, NamesFile(("vcf", "bcf", "beagle", "glf"))] = Field(
        None, description="In place of alignments: the id of a VCF or BCF with PL or GL, a Beagle file or glf text"
    )
    model: ModelName = Field("gatk", description=_described("model"))
    baq: Literal["off", "auto", "full", "extended"] = Field("auto", description=_described("baq"))
    populations: dict[PopulationName, Annotated[list[str], Field(min_length=1)]] = Field(
        {},
        max_length=MOST_POPULATIONS,
        description="Each population's samples, by name. An id from `alignments` stands for the samples of that file",
    )
    min_depth: int = Field(0, ge=0, le=10**9, description="Leave out sites with fewer used bases over all samples")
    max_depth: int | None = Field(
        None, ge=1, le=10**9, description="Leave out sites with more used bases over all samples, such as repeats"
    )
    min_samples: int = Field(1, ge=1, le=10**6, description="Leave out sites where fewer samples have data")
    min_samples_per_population: int = Field(
        0, ge=0, le=10**6, description="Leave out sites where fewer samples of any population have data"
    )

    @model_validator(mode="after")
    def _has_sound_filters(self) -> Self:
        if self.max_depth is not None and self.max_depth < self.min_depth:
            raise ValueError("max_depth is below min_depth, which would leave out every site")
        if self.min_samples_per_population and not self.populations:
            raise ValueError("min_samples_per_population needs populations")
        for name in self.populations:
            if name == EVERYONE:
                raise ValueError(f"A population cannot be called {EVERYONE}, which stands for the whole cohort")
            if '"' in name or not name.isprintable():
                raise ValueError(f"The population name {name!r} holds a double quote or a control character")
        return self
