import pysam
import pysam.bcftools
import pytest

from worker.jobs.demo import LENGTH, SAMPLES, demo_variants, write_demo


@pytest.fixture(scope="module")
def demo_paths(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo"))


def test_the_files_are_the_same_every_time(demo_paths, tmp_path):
    again = write_demo(tmp_path)
    assert list(again) == ["demo-reference", "demo-mother", "demo-father", "demo-child"]
    assert all(path.read_bytes() == demo_paths[name].read_bytes() for name, path in again.items())


def test_the_reads_look_like_a_real_library(demo_paths):
    reads = list(pysam.AlignmentFile(demo_paths["demo-child"]))
    assert 29 < sum(read.reference_length for read in reads if not read.is_duplicate) / LENGTH < 31
    assert 0.02 < sum(read.is_duplicate for read in reads) / len(reads) < 0.04
    assert 0.1 < sum(abs(read.template_length) < 300 for read in reads) / len(reads) < 0.3


def test_bcftools_finds_the_truth(demo_paths, tmp_path):
    reference, *bams = map(str, demo_paths.values())
    piled, called, normal = (str(tmp_path / name) for name in ("piled.bcf", "called.bcf", "normal.vcf"))
    pysam.bcftools.mpileup("-Ou", "-o", piled, "-f", reference, *bams, catch_stdout=False)
    pysam.bcftools.call("-mv", "-Ou", "-o", called, piled, catch_stdout=False)
    pysam.bcftools.norm("-f", reference, "-o", normal, called, catch_stdout=False)
    found = {
        (record.pos, record.ref): [sorted(record.samples[sample].alleles) for sample in SAMPLES]
        for record in pysam.VariantFile(normal)
    }
    assert found == {
        (variant.position, variant.ref): [
            sorted((variant.ref, *variant.alt)[int(allele)] for allele in variant.genotype(sample).split("/"))
            for sample in SAMPLES
        ]
        for variant in demo_variants()
    }
    assert "1/2" in {variant.genotype("child") for variant in demo_variants()}
