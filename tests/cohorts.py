"""Cohorts as arrays and as files, and the plain arithmetic that their results are checked against."""

import itertools
from math import comb, prod

import numpy as np

from tests.inputs import add_text
from worker.engines.cohorts.counts import count_likelihoods
from worker.engines.cohorts.estimator import Estimator
from worker.engines.cohorts.rows import RowMaker, Rows
from worker.engines.cohorts.sites import Sites, make_group

CERTAIN = np.eye(3)


def as_sites(likelihoods, spacing=1):
    """From [site][sample][copies], where the ploidies may differ. Gives the sites and the ploidies."""
    ploidies = np.array([len(row) - 1 for row in likelihoods[0]], np.int8)
    logs = np.full((len(likelihoods), 1, len(ploidies), max(ploidies.max(), 2) + 1), -1e6)
    for site, rows in enumerate(likelihoods):
        for sample, row in enumerate(rows):
            np.log(row, out=logs[site, 0, sample, : len(row)], where=np.array(row) > 0)
    return sites_of(logs, spacing), ploidies


def sites_of(logs, spacing=1):
    count, slots = logs.shape[:2]
    seconds = np.tile(np.arange(1, slots + 1, dtype=np.uint8), (count, 1))
    return Sites(np.arange(count) * spacing, np.zeros(count, np.uint8), seconds, logs, *np.ones((2, count), np.int64))


def everyone(ploidies):
    return make_group(np.arange(len(ploidies)), np.array(ploidies, np.int8))


def rows_of(sites, *groups, pooling=False):
    """The rows of one group or two, and the pools' envelopes."""
    maker = RowMaker(prod(group.chromosomes + 1 for group in groups), pooling)
    first, second = [*(count_likelihoods(sites, group) for group in groups), None][:2]
    parts = [*maker.add(sites.positions, first, second, np.zeros(len(sites.first))), maker.finish()]
    return Rows(*map(np.concatenate, zip(*parts, strict=True))), maker.envelopes


def estimator_of(sites, *groups, **options):
    rows = rows_of(sites, *groups)[0]
    return Estimator([rows].__iter__, tuple(group.chromosomes + 1 for group in groups), **options)


def enumerated_counts(likelihoods):
    """y_k, by listing every assignment of genotypes."""
    chromosomes = sum(len(row) - 1 for row in likelihoods)
    found = np.zeros(chromosomes + 1)
    for genotypes in itertools.product(*(range(len(row)) for row in likelihoods)):
        ways = prod(
            comb(len(row) - 1, copies) * row[copies] for row, copies in zip(likelihoods, genotypes, strict=True)
        )
        found[sum(genotypes)] += ways / comb(chromosomes, sum(genotypes))
    return found


def simulated_sites(spectrum, count, depth, error=0.01, seed=0):
    """Diploids' likelihoods for all three second alleles, and the true counts. The true allele is in any slot."""
    generator, chromosomes = np.random.default_rng(seed), len(spectrum) - 1
    counts = generator.choice(chromosomes + 1, count, p=spectrum)
    carried = generator.permuted(np.arange(chromosomes) < counts[:, None], axis=1)
    shares = carried.reshape(count, -1, 2).mean(axis=2, keepdims=True)
    emitted = np.where(np.eye(4), 1 - error, error / 3)
    chances = (1 - shares) * emitted[0] + shares * emitted[generator.integers(1, 4, count)][:, None]
    dosages = np.array([0, 0.5, 1])[:, None]
    terms = np.log((1 - dosages) * emitted[0] + dosages * emitted[1:, None])  # [slot, copies, base]
    logs = np.einsum("snb,acb->sanc", generator.poisson(depth * chances), terms, order="C")
    return sites_of(np.ascontiguousarray(logs)), counts


def total_variation(first, second):
    first, second = first[1:-1], second[1:-1]
    return np.abs(first / first.sum() - second / second.sum()).sum() / 2


def add_vcf(workspace, likelihoods, positions=None, contigs=None, depths=None):
    """A VCF of A-to-C sites with GL from [site][sample][copies]; None is missing. Samples are s0, s1, ..."""
    names = [f"s{number}" for number in range(len(likelihoods[0]))]
    lines = ["##fileformat=VCFv4.2", "\t".join("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split() + names)]
    for site, rows in enumerate(likelihoods):
        cells = [
            "." if row is None else ",".join(map("{:.9g}".format, np.log10(np.maximum(row, 1e-99)))) for row in rows
        ]
        cells = [f"{cell}:{depths[site]}" for cell in cells] if depths else cells
        place = [contigs[site] if contigs else "chr1", str(positions[site] if positions else site + 1)]
        lines.append("\t".join([*place, ".", "A", "C", ".", ".", ".", "GL:DP" if depths else "GL", *cells]))
    return add_text(workspace, "\n".join(lines) + "\n", "cohort.vcf")


def by_other_allele(likelihoods):
    """The vectors count reference alleles."""
    return [row[::-1] for row in likelihoods]


def pileup_site(position, *bases, ref="A", contig="chr1", quality=30):
    samples = {f"s{n}": {"bases": text, "base_qualities": [quality] * len(text)} for n, text in enumerate(bases)}
    return {"contig": contig, "position": position, "ref": ref, "samples": samples}
