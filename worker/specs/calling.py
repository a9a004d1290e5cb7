"""The options that decide which variants are called."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from worker.specs.request import Id, NamesFile, NamesJob, Spec

_VARIANT_FILES = NamesFile(("vcf", "bcf"))
# What each preset changes, where the request does not say otherwise.
_PRESETS: dict[str, dict[str, Any]] = {
    "amplicon": {"keep_duplicates": True, "bias_filters": False, "use_soft_clips": False},
    "hifi": {"baq": "off", "min_base_quality": 5, "use_soft_clips": False},
    "ont": {"baq": "off", "min_base_quality": 5, "min_quality": 10, "use_soft_clips": False},
}


class CallingOptions(Spec):
    preset: Literal["illumina", "amplicon", "hifi", "ont"] = Field(
        "illumina",
        description="The kind of reads. It sets the defaults of other options, and the expected indel errors",
    )
    indels: bool = Field(True, description="Call indels, and decide the SNPs near them together with them")
    use_soft_clips: bool = Field(
        True,
        description="Take soft-clipped bases as evidence of indels. Not for primers or adapters",
    )
    realign: bool = Field(False, description="Move reads onto the best local haplotype (LOD > 5) before calling")
    known_indels: Annotated[Id | None, _VARIANT_FILES] = Field(
        None, description="The id of a VCF whose indels are tried even where no read's alignment shows them"
    )
    alleles: Annotated[Id | None, _VARIANT_FILES] = Field(
        None, description="The id of a VCF. Its records, and no others, are genotyped, whether or not they vary"
    )
    theta: float = Field(0.001, ge=1e-8, le=0.05, description="Expected differences for each base between two copies")
    prior_job: Annotated[Id | None, NamesJob(("spectrum",))] = Field(
        None, description="The id of a spectrum job, whose fitted spectrum replaces the neutral prior of SNPs"
    )
    min_quality: float = Field(3, ge=0, le=10_000, description="Records with a lower QUAL are filtered as LowQuality")
    bias_filters: bool = Field(True, description="Apply the StrandBias and ReadEndBias filters")
    screen: bool = Field(True, description="Skip sites that cannot be called. Turning it off changes only the time")

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        preset = given.get("preset") if isinstance(given, dict) else None
        if not isinstance(preset, str) or preset not in _PRESETS:
            return given
        return {name: value for name, value in _PRESETS[preset].items() if name in cls.model_fields} | given
