"""The CSI index of a compressed VCF, and BCF."""

from pathlib import Path

import pysam


def write_csi(compressed_vcf: Path, target: Path) -> None:
    """CSI, unlike tabix's own index, reaches past 2^29 bases."""
    pysam.tabix_index(str(compressed_vcf), preset="vcf", csi=True, index=str(target), force=True)


def write_bcf(vcf: Path, target: Path) -> None:
    # Record by record, since pysam's bundled bcftools would hold the interpreter's lock throughout.
    with pysam.VariantFile(str(vcf)) as source, pysam.VariantFile(str(target), "wb", header=source.header) as output:
        for record in source:
            output.write(record)
