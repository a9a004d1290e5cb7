"""Pileup JSON."""

from pydantic import Field

from worker.specs.request import Spec


class PileupSample(Spec):
    bases: str = Field(description="Lower case is the reverse strand; `.` and `,` are the reference base")
    base_qualities: list[int] | str = Field(description="Numbers, or a Phred+33 string")
    mapping_qualities: list[int] | str | None = None
    cycles: list[int] | None = Field(None, description="0-based, in the order of sequencing")


class PileupSite(Spec):
    contig: str
    position: int = Field(ge=1, le=2**31 - 1)
    ref: str
    samples: dict[str, PileupSample]
