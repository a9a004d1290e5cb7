"""Make Variants from plain records, and read VCF back."""

import os
import subprocess
import sys
from dataclasses import dataclass, field

import numpy as np

from worker.engines.variants import MISSING, blank_variants

_FLOATS = ("segregating", "frequency", "mapping_quality", "strand_bias", "position_bias", "mapping_bias")


@dataclass
class Call:
    """`genotypes` holds a tuple of alleles for each sample, and `site` any further fields of SITE."""

    coordinate: int
    alleles: tuple = ("A", "G")
    genotypes: tuple = ((0, 1),)
    quality: float = 50
    allele_depth: tuple = (10, 10, 10, 10)
    phase_set: int = MISSING  # of the first sample
    site: dict = field(default_factory=dict)


def make_variants(calls):
    text = "".join("".join(call.alleles) for call in calls).encode()
    highest = max(len(genotype) for call in calls for genotype in call.genotypes)
    variants = blank_variants(len(calls), len(calls[0].genotypes), highest, len(text))
    variants.text[:] = np.frombuffer(text, np.uint8)
    start = 0
    for number, call in enumerate(calls):
        site, count = variants.sites[number], len(call.alleles)
        given = {"position": call.coordinate, "text": start, "allele_count": count, "quality": call.quality}
        for name, value in (dict.fromkeys(_FLOATS, np.nan) | {"raw_depth": 30} | given | call.site).items():
            site[name] = value
        site["allele_lengths"][:count] = list(map(len, call.alleles))
        start += sum(map(len, call.alleles))
        variants.phase_set[number, 0] = call.phase_set
        for sample, genotype in enumerate(call.genotypes):
            variants.genotypes[number, sample, : len(genotype)] = genotype
            if genotype and genotype[0] != MISSING:
                variants.genotype_quality[number, sample] = 40
                variants.allele_depth[number, sample, :count] = call.allele_depth[:count]
                variants.depth[number, sample] = sum(call.allele_depth[:count])
                length = {1: count, 2: count * (count + 1) // 2}.get(len(genotype), len(genotype) + 1)
                variants.likelihoods[number, sample, :length] = np.arange(length) * 7
    return variants


def records_of(vcf):
    return [line.split("\t") for line in vcf.decode().splitlines() if not line.startswith("#")]


def bcftools(command, *arguments):
    """Run pysam's bcftools in a process of its own, so that no warning of htslib is missed. Gives its output."""
    script = (
        "import sys, pysam.bcftools as tools; run = getattr(tools, sys.argv[1]); "
        "print(run(*sys.argv[2:]), end=''); print(run.get_messages() or '', end='', file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script, command, *map(os.fspath, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert not [line for line in done.stderr.splitlines() if not line.startswith(b"Lines ")], done.stderr
    return done.stdout
