"""The fields that choose an error model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from worker.engines.models.registry import MODELS, model_options
from worker.specs.request import Id, NamesFile, Spec

ModelName = Literal["samtools", "maq", "soapsnp", "gatk", "independent", "k-allele"]
_TAKEN = {name: model_options(name) for name in MODELS}
_TAKEN["soapsnp"] |= {"recalibrate": None, "recalibration": None, "known_sites": None}
_PARAMETERS = list(dict.fromkeys(option for options in _TAKEN.values() for option in options))
_LEAST_MAQ_DEPENDENCE = 0.1


class ModelOptions(Spec):
    """A parameter that is left out gets the model's own default, and stays null if the model has no use for it."""

    model: ModelName = Field("samtools", description="The error model that turns bases into genotype likelihoods")
    baq: Literal["off", "auto", "full", "extended"] = Field(
        "auto",
        description="Lower the quality of bases that may be misaligned: in no read, in reads near a sign of "
        "misalignment, in all reads, or in all reads by the milder extended rule. A pileup's qualities stay as given",
    )
    mapping_quality_mode: Literal["ignore", "max", "product"] | None = Field(
        None,
        description="A base's error rate is its own, the larger of that and the mapping's, or (gatk only) their "
        "product. Default: max for samtools, maq and independent; otherwise ignore",
    )
    dependence: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Each further base that shows an allele weighs this much of the one before; 1 makes errors "
        "independent. Default: samtools 0.83, maq 0.85, soapsnp 0.5 (within a strand and cycle), independent 1",
    )
    global_dependence: float | None = Field(
        None, ge=0, le=1, description="soapsnp: the same for each further strand and cycle. Default: 1"
    )
    heterozygosity: float | None = Field(
        None,
        ge=1e-12,
        le=0.25,
        description="maq, independent and soapsnp: a single sample's prior of a heterozygous site and, for "
        "soapsnp, of a haploid variant. Default: 0.001",
    )
    homozygous_rate: float | None = Field(
        None, ge=1e-12, le=0.25, description="soapsnp: a single sample's prior of a homozygous variant. Default: 0.0005"
    )
    rank_sum_test: bool | None = Field(
        None,
        description="soapsnp: lower a single sample's GQ where a heterozygote's alleles differ in base quality. "
        "Default: false",
    )
    recalibrate: bool | None = Field(
        None,
        description="soapsnp: learn the error matrix from the alignments. Default: true, if there are alignments "
        "and no `recalibration`",
    )
    recalibration: Annotated[Id | None, NamesFile(("recalibration",))] = Field(
        None, description="soapsnp: the id of an uploaded matrix, as a result's `recalibration` format gives it"
    )
    known_sites: Annotated[Id | None, NamesFile(("vcf", "bcf"))] = Field(
        None, description="soapsnp: the id of a VCF or BCF whose sites are left out when the matrix is learned"
    )
    min_allele_reads: int | None = Field(
        None, ge=1, le=1_000_000, description="k-allele: k, the reads that an allele needs in a sample. Default: 3"
    )
    base_error_rate: float | None = Field(
        None, ge=1e-9, le=0.5, description="k-allele: the error rate behind QUAL, GQ and PL. Default: 0.005"
    )

    @model_validator(mode="after")
    def _resolve_parameters(self) -> Self:
        taken = _TAKEN[self.model]
        for name in _PARAMETERS:
            if getattr(self, name) is None:
                self.__dict__[name] = taken.get(name)
            elif name not in taken:
                takers = " or ".join(model for model, options in _TAKEN.items() if name in options)
                raise ValueError(f"The {self.model} model has no {name}. Leave it out, or set model to {takers}")
        if self.mapping_quality_mode == "product" and self.model != "gatk":
            raise ValueError("mapping_quality_mode product is for the gatk model only. Use max, or set model to gatk")
        if self.mapping_quality_mode == "max" and self.model == "k-allele":
            raise ValueError("The k-allele model counts reads whatever their quality. Use min_mapping_quality")
        if self.model == "maq" and (self.dependence or 0) < _LEAST_MAQ_DEPENDENCE:
            raise ValueError(f"The maq model needs a dependence of at least {_LEAST_MAQ_DEPENDENCE}")
        if self.model == "soapsnp":
            self._resolve_recalibration()
        return self

    def _resolve_recalibration(self) -> None:
        can_learn = bool(getattr(self, "alignments", None)) and not self.recalibration
        if self.recalibrate is None:
            self.__dict__["recalibrate"] = can_learn
        if self.recalibrate and not can_learn:
            raise ValueError("recalibrate needs alignments to learn from, and no recalibration file")
        if self.known_sites and not self.recalibrate:
            raise ValueError("known_sites is used only when a matrix is learned from alignments (recalibrate)")
