"""Pileup JSON."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from worker.specs.request import Spec

_NOT_A_BASE = re.compile(r"[^ACGTNRYSWKMBDHVacgtnryswkmbdhv.,*#<>]")
_Phred33 = Annotated[str, StringConstraints(pattern=r"^[!-~]*$")]
_SampleName = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=256)]


class PileupSample(Spec):
    bases: str = Field(description="Lower case is the reverse strand; `.` and `,` are the reference base")
    base_qualities: list[Annotated[int, Field(ge=0, le=93)]] | _Phred33 = Field(
        description="One for each base: numbers, or a Phred+33 string"
    )
    mapping_qualities: list[Annotated[int, Field(ge=0, le=255)]] | _Phred33 | None = Field(
        None, description="Likewise. Default: `missing_mapping_quality`"
    )
    cycles: list[Annotated[int, Field(ge=0, lt=2**31)]] | None = Field(
        None, description="Each base's 0-based place in its read, in the order of sequencing"
    )

    @model_validator(mode="after")
    def _has_one_of_each(self) -> Self:
        if odd := _NOT_A_BASE.search(self.bases):
            raise ValueError(
                f"bases holds {odd[0]!r}, which is not a base. Text with the marks of samtools mpileup "
                "can be uploaded as it is, and named in pileup_file"
            )
        for name in ("base_qualities", "mapping_qualities", "cycles"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.bases):
                raise ValueError(f"There are {len(self.bases)} bases but {len(values)} {name}; give one for each")
        return self


class PileupSite(Spec):
    contig: str = Field(pattern=r"^[^\s\x00-\x1f\x7f]+$", max_length=256, description="The contig's name")
    position: int = Field(ge=1, le=2**31 - 1, description="1-based")
    ref: str = Field(pattern=r"^[ACGTNRYSWKMBDHVacgtnryswkmbdhv]$", description="The reference base")
    samples: dict[_SampleName, PileupSample] = Field(
        min_length=1, description="By name. A sample that a site leaves out has no reads there"
    )


def _distinct(sites: list[PileupSite]) -> list[PileupSite]:
    seen = set()
    for site in sites:
        if (site.contig, site.position) in seen:
            raise ValueError(f"{site.contig}:{site.position} is given twice; put all its samples in one site")
        seen.add((site.contig, site.position))
    return sites


PileupSites = Annotated[list[PileupSite], Field(min_length=1), AfterValidator(_distinct)]
