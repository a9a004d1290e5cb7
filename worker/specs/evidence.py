"""The fields that say where a request's reads come from, and which of them count."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from worker.specs.pileup import PileupSites
from worker.specs.request import Id, NamesFile, Request

ALIGNMENT_KINDS = ("bam", "sam", "cram")


class AlignmentRequest(Request):
    """A kind may declare any of these again, with its own default."""

    # Exactly one of these fields must be given. A kind that takes further inputs extends the list.
    sources: ClassVar[tuple[str, ...]] = ("alignments",)

    reference: Annotated[Id | None, NamesFile(("fasta",))] = Field(None, description="A FASTA file's id")
    alignments: Annotated[list[Id] | None, NamesFile(ALIGNMENT_KINDS)] = Field(
        None, min_length=1, description="Ids of BAM, SAM or CRAM files"
    )
    regions: list[str] | None = Field(
        None, min_length=1, description="Such as `chr20:1-5000`, 1-based. Default: every contig that has reads"
    )
    regions_file: Annotated[Id | None, NamesFile(("bed",))] = Field(
        None, description="A BED file's id; its rows are added to `regions`"
    )
    min_base_quality: int = Field(6, ge=0, le=93, description="Bases below this are dropped")
    min_mapping_quality: int = Field(1, ge=0, le=254, description="Reads below this are dropped")
    keep_duplicates: bool = Field(False, description="Use reads that are marked as duplicates")
    keep_supplementary: bool = Field(True, description="Use the further parts of split reads")
    require_proper_pair: bool = Field(False, description="Drop paired reads that are not flagged as a proper pair")
    merge_overlaps: bool = Field(True, description="Count mates that overlap a site as one fragment")
    missing_base_quality: int = Field(20, ge=0, le=93, description="Stands in where a read's QUAL is `*`")
    missing_mapping_quality: int = Field(
        60, ge=0, le=254, description="Stands in for MAPQ 255, and where a pileup gives no mapping qualities"
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [name for name in self.sources if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"Give exactly one of {', '.join(self.sources)}; the request has {found}")
        if self.alignments and not self.reference:
            raise ValueError("alignments need a reference: the id of the FASTA that the reads were aligned to")
        if self.alignments and len(set(self.alignments)) < len(self.alignments):
            raise ValueError("alignments names a file twice, which would count its reads twice")
        return self


class EvidenceRequest(AlignmentRequest):
    """A request that takes a ready pileup as well as alignments."""

    sources: ClassVar[tuple[str, ...]] = ("alignments", "pileup", "pileup_file")

    pileup: PileupSites | None = Field(None, description="Columns of bases, in place of alignments")
    pileup_file: Annotated[Id | None, NamesFile(("mpileup", "pileup-json"))] = Field(
        None, description="The id of samtools mpileup text or of pileup JSON, in place of alignments"
    )
