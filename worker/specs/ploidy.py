"""The fields that say how many copies a sample has. Each overrides those before it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from worker.specs.request import Spec

MAX_PLOIDY = 64
Sex = Literal["female", "male"]
_Ploidy = Annotated[int, Field(ge=1, le=MAX_PLOIDY)]


class RegionPloidy(Spec):
    region: str = Field(description="Such as `chrM` or `chr21:1-5000`")
    ploidy: int = Field(ge=0, le=MAX_PLOIDY, description="0 says that the samples lack the region, and gives no call")
    samples: list[str] | None = Field(None, min_length=1, description="Default: every sample")


class PloidyOptions(Spec):
    ploidy: _Ploidy = Field(2, description="Copies in each sample, where no other field says otherwise")
    sample_ploidy: dict[str, _Ploidy] = Field({}, description="Ploidy by sample name; overrides `ploidy`")
    ploidy_preset: Literal["GRCh37", "GRCh38"] | None = Field(
        None, description="The human build that sets the ploidy of X, Y, the pseudo-autosomal regions and MT by `sex`"
    )
    sex: Sex | dict[str, Sex] | None = Field(
        None, description="For `ploidy_preset`: the sex of all samples, or of each by name"
    )
    region_ploidy: list[RegionPloidy] = Field(
        [], max_length=5000, description="Ploidy by region; overrides the other fields, and a later entry an earlier"
    )

    @model_validator(mode="after")
    def _has_sex_with_preset(self) -> Self:
        if self.ploidy_preset and self.sex is None:
            raise ValueError("ploidy_preset needs sex: female or male, for all samples or for each by name")
        if self.sex is not None and not self.ploidy_preset:
            raise ValueError("sex has no effect without ploidy_preset; set that to GRCh37 or GRCh38")
        return self
