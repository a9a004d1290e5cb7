import itertools
import math
import random

import numpy as np
import pysam
import pytest

from tests.builders import SHARED, needs_shared
from tests.inputs import add_text, codes, refusal
from worker.formats.likelihood_tables.reading import open_table

PHRED = -math.log(10) / 10
VCF_HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"


def table_of(workspace, text, fasta=None):
    reference = workspace.file(add_text(workspace, fasta)) if fasta else None
    return open_table(workspace.file(add_text(workspace, text)), reference)


def record(position, ref, alt, keys, *samples):
    return "\t".join(["chr1", str(position), ".", ref, alt, ".", ".", "NOTE=a b", keys, *samples]) + "\n"


def counts_of(table):
    (batch,) = table.count_batches(table.genome.whole())
    return batch


def test_glf_numbers_equal_pythons_in_any_order_and_batch(workspace):
    generator = random.Random(0)
    forms = ("{:.6f}", "{:e}", "{:.0f}", "{!r}", "{:.25f}", "{:G}")
    rows = {
        (contig, position): ["0", "-inf"]
        + [generator.choice(forms).format(-(10 ** generator.uniform(-8, 6))) for _ in range(8)]
        for contig in ("b", "a")
        for position in generator.sample(range(1, 10**6), 15_000)
    }
    text = "".join("\t".join([contig, str(position), *values]) + "\n" for (contig, position), values in rows.items())
    table = table_of(workspace, text)
    batches = list(table.genotype_batches(table.genome.whole()))
    positions = np.concatenate([batch.positions for batch in batches])
    assert len(batches) > 1 and len(positions) == len(rows) and (np.diff(positions) > 0).all()
    expected = [list(map(float, rows[table.genome.locate(position)])) for position in positions]
    np.testing.assert_allclose(np.concatenate([batch.likelihoods[:, 0] for batch in batches]), expected, rtol=1e-14)
    (few,) = table.genotype_batches(np.array([[positions[3], positions[5]], [positions[-1], positions[-1] + 1]]))
    assert few.positions.tolist() == positions[[3, 4, -1]].tolist()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("0 " * 9, "has 9 likelihoods"),
        ("0 " * 11, "has 11 likelihoods"),
        ("-1,5 " * 10, "'-1,5'"),
        ("nan " * 10, "'nan'"),
        ("0.5 " * 10, "natural logarithms"),
        ("-inf " * 10, "likelihood of zero"),
    ],
)
def test_a_faulty_glf_line_is_refused_by_its_number(workspace, values, words):
    problem = refusal(add_text, workspace, f"chr pos AA\nchr1 1 {'-1.0 ' * 10}\nchr1 2 {values}\n")
    assert problem.detail.startswith("Line 3 ") and words in problem.detail


def test_beagle_counts_the_allele_that_is_not_the_reference(workspace):
    text = "marker allele1 allele2 x x x y y y\nc_1_1 0 1 0.8 0.2 0 0.333333 0.333333 0.333334\nc_1:2 T C 1 2 4 0 0 0\n"
    table = table_of(workspace, text, ">c_1\nACGT\n")
    batch = counts_of(table)
    assert (table.samples, batch.reference.tolist(), batch.alternates.tolist()) == (["x", "y"], [0, 1], [[1], [3]])
    np.testing.assert_allclose(np.exp(batch.likelihoods[:, 0, 0]), [[1, 0.25, 0], [1, 0.5, 0.25]], rtol=1e-6)
    assert batch.has_data.tolist() == [[True, False], [True, False]]
    assert "chr1_100" in refusal(add_text, workspace, text.replace("c_1:2", "rs12")).detail


@pytest.mark.parametrize("ploidy", [1, 2, 3, 6])
def test_pl_is_picked_in_vcf_order_at_any_ploidy(workspace, ploidy):
    genotypes = sorted(itertools.combinations_with_replacement(range(4), ploidy), key=lambda alleles: alleles[::-1])
    values = ",".join(map(str, range(len(genotypes))))
    batch = counts_of(table_of(workspace, VCF_HEADER + record(5, "a", "T,AC,<*>", "GT:PL:DP", f".:{values}:7", ".")))
    assert batch.alternates.tolist() == [[3, 1, 2]]
    expected = [
        [genotypes.index((0,) * (ploidy - copies) + (allele,) * copies) for copies in range(ploidy + 1)]
        for allele in (1, 3, 3)
    ]
    np.testing.assert_allclose(batch.likelihoods[0, :, 0, : ploidy + 1] / PHRED, expected, rtol=1e-6)
    assert (batch.ploidy.tolist(), batch.has_data.tolist()) == ([[ploidy, 2]], [[True, False]])
    assert batch.depth.tolist() == [[7, -1]] and not batch.likelihoods[0, :, 1, :3].any()


def test_records_that_give_no_snp_likelihoods_are_counted(workspace):
    records = [
        record(1, "A", "C", "GL", "0,-1,-2.5", "0,-3"),
        record(1, "A", "G", "GL", "0,-9,-9", "0,-9"),
        record(2, "CG", "C", "PL", "0,1,2", "0,1"),
        record(3, "G", ".", "PL", "0", "0"),
        record(4, "T", "A", "GT", "0/1", "0"),
    ]
    table = table_of(workspace, VCF_HEADER + "".join(records))
    assert codes(table.warnings) == {"records_not_snps", "records_without_likelihoods", "repeated_sites"}
    np.testing.assert_allclose(counts_of(table).likelihoods / math.log(10), [[[[0, -1, -2.5], [0, -3, -np.inf]]]])
    assert refusal(table_of, workspace, VCF_HEADER + records[-1]).code == "no_likelihoods"
    assert refusal(counts_of, table_of(workspace, VCF_HEADER + records[0], ">chr1\nTT\n")).code == "reference_mismatch"


@pytest.mark.parametrize("samples", [["0,1,2"], ["0,1,2"] * 3, ["0,x,2", "."], ["0", "."]])
def test_a_faulty_vcf_line_is_refused_by_its_number(workspace, samples):
    assert refusal(add_text, workspace, VCF_HEADER + record(1, "A", "C", "PL", *samples)).detail.startswith("Line 3 ")


@needs_shared
def test_a_real_bcf_agrees_with_pysam(workspace):
    path = SHARED / "data/genotype-likelihoods/1000g-33-samples.bcf"
    table = open_table(workspace.file(workspace.add(path)))
    batch = next(table.count_batches(table.genome.whole()))
    records = (record for record in pysam.VariantFile(path) if "INDEL" not in record.info)
    for site, found in zip(range(300), records, strict=False):
        assert table.genome.locate(batch.positions[site]) == (found.contig, found.pos)
        expected = [sample["PL"][:3] for sample in found.samples.values()]
        np.testing.assert_allclose(batch.likelihoods[site, 0] / PHRED, expected, rtol=1e-6)
