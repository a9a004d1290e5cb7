import gzip
import math
import random

import numpy as np
import pysam
import pytest
from pydantic import ValidationError
from pytest import approx

from tests.builders import SHARED, Read, add_reads, needs_shared, other_base, random_sequence, write_fasta
from tests.jobs.kinds.reference_quality.scoring import add_text, codes, plain_raw, score
from tests.random_reads import awkward_reads
from tests.vectors import each_vector
from worker.engines.bases import GENOTYPE_NAMES
from worker.jobs.kind import Limits, View
from worker.jobs.kinds.reference_quality import sources
from worker.specs.errors import Problem
from worker.specs.reference_quality import ReferenceQualityPage

CONTIGS = {"one": random_sequence(700, 1) + "NNRN" + random_sequence(300, 2), "two": random_sequence(600, 3)}
EVERYTHING = {"raw": True, "likelihood_sums": True, "correct": True}
REFEREE = SHARED / "data" / "referee"
GIAB = SHARED / "data" / "giab-hg001-chr20-100k"


def both_ways(workspace, observations, base, given):
    """The site's row from a pileup, and from reads."""
    options = {"ploidy": 1 if given.get("haploid") else 2, "mapping_quality_mode": given.get("mapq", "ignore")}
    bases, qualities, mapping = ([seen[field] for seen in observations] for field in range(3))
    sample = {"bases": "".join(bases), "base_qualities": qualities, "mapping_qualities": mapping}
    pileup = {"pileup": [{"contig": "c", "position": 1, "ref": base, "samples": {"s": sample}}]}
    reads = [Read(0, "1M", sequence=seen, quality=quality, mapping_quality=mq) for seen, quality, mq in observations]
    aligned = add_reads(workspace, {"c": base + "ACGT"}, [*reads, Read(2, "1M")])
    return [score(workspace, inputs, **options, **EVERYTHING).json()["sites"][0] for inputs in (pileup, aligned)]


@each_vector("genotype_lnl")
def test_likelihood_sums(workspace, given, expected):
    for base in "ACGT":
        match, mismatch = (
            math.log10(sum(math.exp(value) for name, value in expected.items() if (base in name) == holds))
            for holds in (True, False)
        )
        for site in both_ways(workspace, given["obs"], base, given):
            assert (site["log10_match"], site["log10_mismatch"]) == approx((match, mismatch), abs=1e-7)


@each_vector("referee")
def test_scores(workspace, given, expected):
    for site in both_ways(workspace, given["obs"], given["ref"], given):
        assert site["score"] == expected["score"]
        assert site["raw"] == (approx(expected["raw"], rel=1e-7) if "raw" in expected else None)
        assert site["corrected_base"] == expected.get("corrected")
        assert site["corrected_score"] == expected.get("corrected_score")


@pytest.mark.parametrize("depth", [100, 1200, 40_000])
def test_no_depth_underflows(workspace, depth):
    for site in both_ways(workspace, [("A", 40, 60), ("T", 40, 60)] * (depth // 2), "A", {}):
        wrong, either = math.log10(1e-4 / 3), math.log10((1 - 1e-4 + 1e-4 / 3) / 2)
        assert site["score"] == 90
        assert site["log10_match"] == approx(depth * either)
        assert site["raw"] == approx(depth / 2 * (either - wrong - math.log10(2)), rel=1e-3)


def test_bases_that_are_all_dropped_support_nothing(workspace):
    for site in both_ways(workspace, [("A", 0, 60), ("N", 30, 60)], "A", {}):
        assert (site["score"], site["raw"], site["corrected_base"]) == (0, approx(math.log10(4 / 6)), None)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ploidy": 1, "mapping_quality_mode": "max", "min_base_quality": 20},
        {"mapping_quality_mode": "product", "merge_overlaps": False, "min_mapping_quality": 5},
        {"regions": ["one:1-3", "one:90-95", "one:97-800", "two:300"], "min_base_quality": 0},
    ],
)
def test_the_dense_kernels_give_what_columns_do(workspace, monkeypatch, options):
    inputs = add_reads(workspace, CONTIGS, awkward_reads(CONTIGS, 300, 1), awkward_reads(CONTIGS, 100, 2))
    dense = score(workspace, inputs, **options, **EVERYTHING)
    brief = score(workspace, inputs, **options)
    monkeypatch.setattr(sources, "is_dense", lambda request: False)
    columns = score(workspace, inputs, **options, **EVERYTHING)
    assert (dense.json(), dense.outcome) == (columns.json(), columns.outcome)
    assert [site["score"] for site in brief.json()["sites"]] == [site["score"] for site in dense.json()["sites"]]
    assert "samples_pooled" in codes(dense)
    ReferenceQualityPage.model_validate(dense.json())


@pytest.mark.parametrize("model", ["gatk", "samtools", "soapsnp", "maq", "independent"])
def test_every_model_mends_a_wrong_base(workspace, model):
    right = other_base(CONTIGS["two"][50])
    reads = [Read(start, contig="two", changes={50: right}) for start in range(12)]
    answer = score(workspace, add_reads(workspace, CONTIGS, reads), model=model, baq="full")
    summary = answer.outcome.summary
    assert [(row["contig"], row["position"], row["corrected_base"]) for row in summary["corrections"]] == [
        ("two", 51, right)
    ]
    assert (summary["positions"], summary["uncovered"]) == (1604, 1604 - 111)


def test_mpileup_text_gives_what_its_reads_do(workspace):
    reads = [read for read in awkward_reads(CONTIGS, 400) if read.mate_start < 0]
    inputs = add_reads(workspace, CONTIGS, reads)
    reference, bam = (str(workspace.file(file).path) for file in (inputs["reference"], inputs["alignments"][0]))
    text = add_text(workspace, "reads.pileup", pysam.mpileup("-B", "-Q0", "-s", "-f", reference, bam))
    options = {"mapping_quality_mode": "max", **EVERYTHING}
    piled = score(
        workspace, {"reference": inputs["reference"], "pileup_file": text}, Limits(shard_bytes=50_000), **options
    )
    assert piled.render("tsv") == score(workspace, inputs, **options).render("tsv")


def table(workspace, rows, sequence="ACGTNA"):
    text = "".join("\t".join(map(str, [contig, position, *logs])) + "\n" for contig, position, logs in rows)
    reference = workspace.add(write_fasta(workspace.folder / "table.fa", {"c": sequence}))
    return {"reference": reference, "likelihoods_file": add_text(workspace, "table.glf", text)}


def test_a_table_is_scored_as_by_a_plain_loop(workspace):
    sequence, logs = random_sequence(300), -np.random.default_rng(1).exponential(30, (300, 10))
    inputs = table(workspace, [("c", at + 1, row) for at, row in enumerate(logs.tolist())], sequence)
    for site, base, row in zip(score(workspace, inputs, **EVERYTHING).json()["sites"], sequence, logs, strict=True):
        raw, best = plain_raw(row, base), max("ACGT", key=lambda other, row=row: round(plain_raw(row, other), 8))
        assert (site["raw"], site["score"]) == (approx(raw, abs=1e-7), round(max(raw, 0)))
        assert site["corrected_base"] == (best if raw < 0 < plain_raw(row, best) else None)


def test_special_scores(workspace):
    only_aa = [0 if name == "AA" else "-inf" for name in GENOTYPE_NAMES]
    inputs = table(workspace, [("c", position, only_aa) for position in (1, 2, 5)])
    answer = score(workspace, inputs, raw=True, correct=True)
    rows = ["1\t91\tNA\t\t", "2\t-3\tNA\tA\t91", "3\t-2\tNA\t\t", "4\t-2\tNA\t\t", "5\t-1\tNA\tA\t91", "6\t-2\tNA\t\t"]
    assert answer.render("tsv").decode() == "".join(f"c\t{row}\n" for row in rows)
    assert answer.render("fasta") == b">c\nAaGTaA\n"
    assert score(workspace, inputs).render("fastq") == b'@c 1:6 length=6\nACGTNA\n+\n~#!!"!\n'


@pytest.mark.parametrize(
    ("row", "words"), [(("d", 1, [0] * 10), "on d"), (("c", 7, [0] * 10), "has 6 bases"), (("c", 3, [0] * 9), "")]
)
def test_a_table_that_does_not_fit_is_refused_with_its_line(workspace, row, words):
    with pytest.raises(Problem, match=f"(?i)line 2.*{words}"):
        score(workspace, table(workspace, [("c", 1, [0] * 10), row]))


@pytest.mark.parametrize("line", ["d\t2\tC\t1\t.\tI", "c\t9\tC\t1\t.\tI", "c\t2\tG\t1\t.\tI", "c\t2\tC\t1\t."])
def test_a_pileup_that_does_not_fit_is_refused_with_its_line(workspace, line):
    reference = workspace.add(write_fasta(workspace.folder / "ref.fa", {"c": "ACGT"}))
    with pytest.raises(Problem, match="(?i)line 2"):
        text = add_text(workspace, "bad.pileup", f"c\t1\tA\t1\t.\tI\n{line}\n")
        score(workspace, {"reference": reference, "pileup_file": text})


def test_a_table_of_another_assembly_is_warned_of(workspace):
    rows = [("c", at + 1, [0] + [-20] * 9) for at in range(400)]
    assert "reference_contradicted" in codes(score(workspace, table(workspace, rows, random_sequence(400))))


@pytest.mark.parametrize("options", [{"reference": None}, {"model": "samtools"}, {"mapping_quality_mode": "max"}])
def test_a_table_takes_a_reference_and_no_model(workspace, options):
    with pytest.raises(ValidationError, match="likelihoods_file"):
        score(workspace, {"reference": "a", "likelihoods_file": "b"} | options)


def test_a_query_counts_uncovered_positions_too(workspace):
    inputs = add_reads(workspace, {"long": "A" * 1_000_001}, [Read(0)])
    with pytest.raises(Problem, match="query_too_large"):
        score(workspace, inputs, Limits(query_bytes=1 << 30))


@needs_shared
def test_referees_own_output(workspace):
    folder = REFEREE / "owlmonkey"
    inputs = {"reference": folder / "JYKP02038398.1.fa", "likelihoods_file": folder / "JYKP02038398.1.glf.gz"}
    found = score(workspace, {name: workspace.add(path) for name, path in inputs.items()}).render("tsv").decode()
    rows = map(str.split, (folder / "JYKP02038398.1-out.txt").read_text().splitlines())
    assert found == "".join(f"{contig}\t{position}\t{min(int(value), 90)}\n" for contig, position, value in rows)


@needs_shared
@pytest.mark.parametrize(
    ("reference", "field", "name", "covered"),
    [
        ("owlmonkey/JYKP02038398.1.fa", "pileup_file", "owlmonkey/39093-JYKP02038398.1.pileup", 3880),
        ("tests/test.fa", "likelihoods_file", "tests/test.glf.gz", 103_349),
        ("misc/single.fa", "likelihoods_file", "misc/single-angsd.txt", 1),
        ("misc/single.fa", "pileup_file", "misc/single-pileup.txt", 1),
        ("misc/jsin-assembly-snippet.fa", "likelihoods_file", "misc/jsin-angsd-snippet.txt", 129),
        (None, "pileup_file", "misc/jsin-pileup-snippet.txt", 10_000),
        (None, "pileup_file", "misc/chr1-low-score-example.txt", 151),
    ],
)
def test_referees_other_inputs(workspace, reference, field, name, covered):
    inputs = {"reference": reference and workspace.add(REFEREE / reference), field: workspace.add(REFEREE / name)}
    answer = score(workspace, inputs, covered_only=True)
    assert answer.render("tsv").count(b"\n") == covered


@needs_shared
def test_errors_planted_under_real_reads_are_mended(workspace, tmp_path):
    start, end = 10_000_000, 10_100_000
    sequence = bytearray(b"".join(gzip.decompress((GIAB / "ref.fa.gz").read_bytes()).splitlines()[1:]).upper())
    truth = [record for record in pysam.VariantFile(str(GIAB / "truth.vcf.gz")) if start < record.pos <= end]
    variant = {position for record in truth for position in range(record.pos, record.stop + 1)}
    chance = random.Random(7)
    planted = {at: chr(sequence[at - 1]) for at in chance.sample(range(start + 1, end + 1), 2000) if at not in variant}
    for position, base in planted.items():
        sequence[position - 1] = ord(other_base(base, chance.randint(1, 3)))
    (tmp_path / "draft.fa").write_bytes(b">chr20\n" + sequence)
    inputs = {"reference": workspace.add(tmp_path / "draft.fa"), "alignments": [workspace.add(GIAB / "reads.bam")]}
    answer = score(workspace, inputs, regions=[f"chr20:{start + 1}-{end}"])
    corrections = {row["position"]: row for row in answer.json(View(options={"table": "corrections"}))["corrections"]}
    mended = [at for at, row in corrections.items() if (row["score"], row["corrected_base"]) == (0, planted.get(at))]
    snps = [record for record in truth if {*map(len, record.alleles)} == {1}]
    heterozygous = {record.pos for record in snps if 0 in record.samples[0]["GT"]}
    print(len(mended), len(planted), len(heterozygous), len(corrections.keys() - planted.keys() - variant))
    assert len(mended) >= 0.99 * len(planted)
    assert len(heterozygous) > 50 and not heterozygous & corrections.keys()
