"""The library-qc request and its result."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from worker.specs.calculators.base import found
from worker.specs.evidence import AlignmentRequest
from worker.specs.request import Id, NamesFile


class LibraryQcRequest(AlignmentRequest):
    """The read filters apply to depth and qualities. Flags, duplicates and insert sizes are of all reads."""

    kind: Literal["library-qc"] = Field("library-qc", description="Duplicates, depth and quality calibration")
    min_base_quality: int = Field(0, ge=0, le=93, description="Bases below this do not count as depth")
    min_mapping_quality: int = Field(0, ge=0, le=254, description="Reads below this are dropped")
    merge_overlaps: bool = Field(False, description="Where mates overlap, count only the one that starts first")
    calibration_min_mapping_quality: int = Field(
        20, ge=0, le=254, description="Mismatches of reads below this are not taken for sequencing errors"
    )
    mask_variants: bool = Field(
        True, description="Leave out of calibration the sites where two or more bases, and a fifth of all, mismatch"
    )
    known_sites: Annotated[Id | None, NamesFile(("vcf", "bcf"))] = Field(
        None, description="The id of a VCF or BCF whose sites are left out of calibration too"
    )


class FlagCounts(BaseModel):
    """Records that overlap the regions, as samtools flagstat counts them. From `paired` on, primary ones only."""

    total: int
    qc_failed: int
    primary: int
    secondary: int
    supplementary: int
    duplicates: int = Field(description="Marked as such in the file")
    primary_duplicates: int
    mapped: int
    primary_mapped: int
    paired: int
    first_mates: int
    second_mates: int
    properly_paired: int
    both_mapped: int
    singletons: int
    mate_on_other_contig: int
    confident_mate_on_other_contig: int = Field(description="Those with a mapping quality of 5 or more")


class YieldPoint(BaseModel):
    multiple: float = found("Of the present amount of sequencing", "x")
    fragments: float = found("Sequenced", "fragments")
    distinct_molecules: float = found("Among them", "molecules")
    pcr_rate: float = found("Share that repeats a molecule", "fraction")


class Duplicates(BaseModel):
    """From fragment ends, whatever is marked. Estimates use a library's pairs, or its single reads if it has more."""

    pairs: int = found("Pairs with both reads mapped", "pairs")
    duplicate_pairs: int = found("Those that repeat another", "pairs")
    singles: int = found("Mapped reads without a mapped mate", "reads")
    duplicate_singles: int = found("Those that repeat another read", "reads")
    duplicate_reads: int = found("Two for each duplicate pair, and the duplicate singles", "reads")
    rate: float | None = found("Their share of the reads", "fraction")
    chance_rate: float | None = found("The rate that a library without PCR duplicates would show", "fraction")
    chance_duplicates: float | None = found("The duplicates that are expected to be different molecules", "fragments")
    pcr_rate: float | None = found("The rate without those", "fraction")
    library_size: float | None = found("Molecules in the regions; null if chance explains all duplicates", "molecules")
    further_sequencing: list[YieldPoint] = Field(description="Empty when there is no library size")


class InsertSizes(BaseModel):
    """Of pairs on one contig, from 5' end to 5' end. The statistics leave out the `longer`."""

    inward: int = found("Pairs whose reads face each other", "pairs")
    outward: int = found("Pairs whose reads face away", "pairs")
    same_strand: int = found("Pairs on one strand", "pairs")
    longer: int = found("Pairs of more than 8,000 bases", "pairs")
    mean: float | None = found("Mean size", "bases")
    standard_deviation: float | None = found("Of the sizes", "bases")
    median: int | None = found("Median size", "bases")
    histogram: list[tuple[int, int]] = Field(description="[size, pairs] rows, as chance-duplicates takes them")


class Depth(BaseModel):
    positions: int = found("In the regions", "bases")
    mean: float = found("Mean depth", "x")
    median: int = found("Median depth", "x")
    dispersion: float | None = found("Variance over mean; 1 for a Poisson distribution", "ratio")
    breadth: dict[str, float] = Field(description="Share of positions with at least 1, 10, 20 and 30 reads")
    poisson_breadth: dict[str, float] = Field(description="The same for a Poisson distribution of this mean")
    histogram: list[int] = Field(description="Positions at depth 0, 1, ...; entry 10,000 holds all deeper too")
    poisson: list[float] = Field(description="The positions that a Poisson distribution puts at each")


class Qualities(BaseModel):
    """Stated qualities of the aligned bases in the regions."""

    bases: int = found("Aligned bases", "bases")
    histogram: list[tuple[int, int]] = Field(description="[quality, bases] rows, as low-coverage takes them")
    share_q30: float | None = found("Share of the bases at quality 30 or more", "fraction")
    single_read_quality: float | None = found("Quality of the mean error rate of bases that count as depth", "phred")
    consensus_quality: float | None = found("Expected of covered positions, at the measured depths", "phred")
    consensus_error_rate: float | None = found("The same as a rate", "errors per base")
    poisson_consensus_quality: float | None = found("Expected if depth were Poisson", "phred")


class Agreement(BaseModel):
    bases: int = found("Compared with the reference", "bases")
    mismatches: int = found("Those that differ", "bases")
    stated_quality: float | None = found("Of the mean error rate that the qualities claim", "phred")
    observed_quality: float | None = found("Of the mismatch rate; null with no mismatch", "phred")
    deviation: float | None = found("(observed rate - stated rate) / stated rate", "fraction")


class QualityAgreement(Agreement):
    quality: int = found("As stated", "phred")


class CycleAgreement(Agreement):
    mate: int = Field(description="1 or 2; unpaired reads are 1")
    cycle: int = found("1-based, in the order of sequencing; 1,000 holds all later too", "cycles")


class SubstitutionAgreement(Agreement):
    """On the strand that was sequenced. A third of the stated errors are expected to be of each substitution."""

    reference: str
    observed: str


class Calibration(Agreement):
    by_quality: list[QualityAgreement]
    by_cycle: list[CycleAgreement]
    by_substitution: list[SubstitutionAgreement]


class LibraryReport(BaseModel):
    name: str | None = Field(description="Null for reads whose group names no library")
    reads: FlagCounts
    duplicates: Duplicates
    insert_sizes: InsertSizes
    depth: Depth
    qualities: Qualities
    calibration: Calibration


class SampleReport(LibraryReport):
    name: str
    libraries: list[LibraryReport]


class FileCounts(BaseModel):
    """Of the whole file, with the unmapped reads that lie in no region."""

    id: str
    name: str
    records: int
    mapped: int


class LibraryQcPage(BaseModel):
    samples: list[SampleReport]
    files: list[FileCounts]
