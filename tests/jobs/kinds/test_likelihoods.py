import random

import numpy as np
import orjson
import pysam
import pysam.bcftools
import pytest
from pydantic import ValidationError

from tests.builders import Read, add_reads, other_base, random_sequence, reads_over
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.models.registry import MODELS
from worker.engines.reads import REVERSE
from worker.formats.likelihood_tables.reading import open_table
from worker.jobs.kind import Limits, View
from worker.specs.errors import Problem
from worker.specs.likelihoods import LikelihoodsPage

REFERENCE = random_sequence(900)
CONTIGS = {"chr1": REFERENCE}
SNP, ALT = 200, other_base(REFERENCE[200])


def noisy_reads(seed, count=150, cigars=("100M",), error_rate=0.02):
    generator, reads = random.Random(seed), []
    for _ in range(count):
        start = generator.randrange(700)
        changes = {at: generator.choice("ACGT") for at in range(start, start + 100) if generator.random() < error_rate}
        read = Read(start, generator.choice(cigars), changes | ({SNP: ALT} if generator.random() < 0.5 else {}))
        read.quality = [generator.randint(11, 41) for _ in read.bases(REFERENCE)]
        read.flag, read.mapping_quality = generator.choice([0, REVERSE]), generator.choice([15, 30, 60, 60])
        reads.append(read)
    return reads


def run(workspace, inputs, limits=None, **options):
    return workspace.run({"kind": "likelihoods", **inputs, **options}, limits)


def pileup(*sites):
    """Each site is a reference base and a sample's bases, then the next sample's."""
    return {
        "pileup": [
            {
                "contig": "chr1",
                "position": position,
                "ref": ref,
                "samples": {
                    f"s{n}": {"bases": text, "base_qualities": [30] * len(text)} for n, text in enumerate(texts, 1)
                },
            }
            for position, (ref, *texts) in enumerate(sites, 1)
        ]
    }


def stored(workspace, name, content):
    (path := workspace.folder / name).write_bytes(content)
    return path


def vcf_of(workspace, *records):
    lines = ["##fileformat=VCFv4.3", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    lines += [f"chr1\t{at + 1}\t.\t{ref}\t{alt}\t.\t.\t." for at, ref, alt in records]
    return workspace.add(stored(workspace, "sites.vcf", "\n".join([*lines, ""]).encode()))


def test_samtools_likelihoods_equal_those_of_bcftools(workspace):
    inputs = add_reads(workspace, CONTIGS, noisy_reads(1), noisy_reads(2, 60))
    answer = run(workspace, inputs, baq="off")
    paths = [str(workspace.file(file).path) for file in (inputs["reference"], *inputs["alignments"])]
    peer = str(workspace.folder / "peer.vcf")
    pysam.bcftools.mpileup("-B", "-Q6", "-a", "AD", "-o", peer, "-f", *paths, catch_stdout=False)
    sites = {site["position"]: site["samples"] for site in answer.json()["sites"]}
    ours = {
        record.pos: record for record in pysam.VariantFile(str(stored(workspace, "ours.vcf", answer.render("vcf"))))
    }
    compared = 0
    for record in pysam.VariantFile(peer):
        unseen = [base for base in "ACGT" if base not in record.alleles]
        alleles = [unseen[0] if allele == "<*>" else allele for allele in record.alleles if allele != "<*>" or unseen]
        names = [
            "".join(sorted(alleles[one] + other)) for place, other in enumerate(alleles) for one in range(place + 1)
        ]
        for name, sample in record.samples.items():
            logs = sites[record.pos][name]["log_likelihoods"]
            phreds = np.minimum([-10 * logs[genotype] / np.log(10) for genotype in names], 255)
            assert phreds == pytest.approx(sample["PL"][: len(names)], abs=0.501)
            if ours[record.pos].alleles == record.alleles and sum(sample["AD"]):
                assert ours[record.pos].samples[name]["AD"] == sample["AD"]
                assert np.minimum(ours[record.pos].samples[name]["PL"], 255) == pytest.approx(sample["PL"], abs=1)
                compared += 1
    assert compared > 1300 and len(sites) == len(ours)


def test_each_format_holds_the_same_numbers_and_can_be_read_back(workspace, capfd):
    answer = run(workspace, add_reads(workspace, CONTIGS, noisy_reads(1), noisy_reads(2, 5)), model="gatk")
    page = LikelihoodsPage.model_validate(answer.json())
    logs = np.array(
        [[list(sample.log_likelihoods.values()) for sample in site.samples.values()] for site in page.sites]
    )
    assert answer.outcome.summary["sites"] == page.total == len(logs) and (logs.max(axis=2) == 0).all()
    tables = {
        format: open_table(workspace.file(workspace.add(stored(workspace, f"table.{format}", answer.render(format)))))
        for format in ("glf", "beagle", "vcf")
    }
    (batch,) = tables["glf"].genotype_batches(tables["glf"].genome.whole())
    assert batch.likelihoods == pytest.approx(logs)
    row = [site.position for site in page.sites].index(SNP + 1)
    wanted = [
        GENOTYPE_NAMES.index("".join(sorted(pair))) for pair in (2 * REFERENCE[SNP], REFERENCE[SNP] + ALT, 2 * ALT)
    ]
    for format in ("beagle", "vcf"):
        (batch,) = tables[format].count_batches(tables[format].genome.whole())
        assert tables[format].samples == ["s1", "s2"] and "ACGT"[batch.alternates[row, 0]] == ALT
        for site in (row, 0):
            assert batch.has_data[site].tolist() == [any(sample.counts) for sample in page.sites[site].samples.values()]
        assert np.exp(batch.likelihoods[row, 0]) == pytest.approx(np.exp(logs[row][:, wanted]), rel=0.13, abs=1e-5)
    pysam.bcftools.view(str(workspace.folder / "table.vcf"))
    assert not pysam.bcftools.view.get_messages() and not capfd.readouterr().err


@pytest.mark.parametrize(("model", "baq"), [("samtools", "auto"), ("soapsnp", "extended")])
def test_shards_regions_and_pages_change_nothing(workspace, model, baq):
    reads = noisy_reads(3, 1500, ["100M"] * 8 + ["40M2D60M", "10S90M"]) + [Read(380, "40M3I57M") for _ in range(60)]
    inputs = add_reads(workspace, CONTIGS, reads) | {"model": model, "baq": baq}
    whole = run(workspace, inputs)
    sites = whole.json()["sites"]
    assert sites != run(workspace, inputs, baq="off").json()["sites"]
    assert run(workspace, inputs, Limits(shard_bytes=1 << 18)).render("glf") == whole.render("glf")
    for start in (395, 405, 421, 436):
        region = f"chr1:{start}-{start + 2}"
        expected = [site for site in sites if start <= site["position"] <= start + 2]
        assert run(workspace, inputs, regions=[region]).json()["sites"] == whole.json(View(region))["sites"] == expected
    paged, cursor = [], None
    while cursor or not paged:
        page = whole.kind.render(whole.result, "json", View(cursor=cursor, limit=300))
        paged, cursor = paged + orjson.loads(orjson.dumps(page.body))["sites"], page.next_cursor
    assert paged == sites


@pytest.mark.parametrize("model", MODELS)
def test_a_pileup_gives_what_its_reads_do(workspace, model):
    options = {"model": model} | ({"recalibrate": False} if model == "soapsnp" else {})
    inputs = add_reads(workspace, CONTIGS, reads_over(SNP, 4, ALT) + [Read(SNP - at) for at in range(3)])
    from_reads = run(workspace, inputs, regions=[f"chr1:{SNP + 1}"], **options).json()["sites"][0]
    from_pileup = run(workspace, pileup((REFERENCE[SNP], 2 * (ALT + ALT.lower()) + "...")), **options).json()["sites"][
        0
    ]
    assert from_pileup == from_reads | {"position": 1}


def test_given_sites_come_with_their_alleles_covered_or_not(workspace):
    inputs, third = add_reads(workspace, CONTIGS, reads_over(SNP, 6, ALT)), other_base(ALT)
    far = (800, REFERENCE[800], other_base(REFERENCE[800], 3))
    answer = run(
        workspace,
        inputs,
        sites=vcf_of(workspace, (190, REFERENCE[190:192], REFERENCE[190]), (SNP, REFERENCE[SNP], third), far),
    )
    assert [(site["position"], site["alt"]) for site in answer.json()["sites"]] == [
        (SNP + 1, [third, ALT]),
        (801, [far[2]]),
    ]
    assert answer.render("beagle").decode().splitlines()[2].split("\t")[3:] == ["0.333333"] * 3
    assert [warning.code for warning in answer.outcome.warnings] == ["indel_sites_ignored"]


def test_variable_only_and_an_empty_result_that_says_why(workspace):
    sites = pileup(("A", "....", ",,"), ("C", "TTtt", ""), ("N", "GGgg", "G"))
    assert [site["position"] for site in run(workspace, sites, variable_only=True).json()["sites"]] == [2]
    assert [w.code for w in run(workspace, pileup(("A", "..")), variable_only=True).outcome.warnings] == ["no_sites"]
    every = run(workspace, sites)
    assert [warning.code for warning in every.outcome.warnings] == ["unknown_reference_bases"]
    assert every.render("vcf").decode().splitlines()[-1].split("\t")[1:5] == ["2", ".", "C", "T,<*>"]
    assert every.json()["sites"][2]["alt"] == ["G"]


def test_ploidy_decides_the_genotypes(workspace):
    sites = pileup(("G", "..,,.,Aa" * 4, "AA", "A."))
    answer = run(workspace, sites, model="independent", sample_ploidy={"s1": 4, "s2": 1})
    logs = [sample["log_likelihoods"] for sample in answer.json()["sites"][0]["samples"].values()]
    assert [max(sample, key=sample.get) for sample in logs] == ["AGGG", "A", "AG"]
    assert [len(sample) for sample in logs] == [5, 4, 10]
    fields = answer.render("vcf").decode().splitlines()[-1].split("\t")
    assert [field.split(":")[0].split(",").index("0") for field in fields[9:]] == [1, 1, 1]
    assert [field.split(":")[0].count(",") for field in fields[9:]] == [4, 1, 2]
    assert answer.kind.formats_of(answer.result.request) == ["json", "vcf"]
    with pytest.raises(Problem, match="unsupported_ploidy.*maq.*Set model to independent"):
        run(workspace, sites, model="maq", ploidy=4)


def test_warnings_of_sampling_products_and_baq_without_reads(workspace):
    deep = run(workspace, pileup(("A", "." * 300 + "C" * 300)))
    assert (deep.outcome.summary["sampled_columns"], deep.outcome.warnings[0].code) == (1, "deep_columns_sampled")
    assert deep.json()["sites"][0]["samples"]["s1"]["counts"] == [300, 300, 0, 0]
    answer = run(workspace, pileup(("A", ".")), model="gatk", mapping_quality_mode="product", baq="full")
    assert {warning.code for warning in answer.outcome.warnings} == {"mapping_quality_product", "baq_needs_alignments"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_allele_reads": 2}, "samtools model has no min_allele_reads.*k-allele"),
        ({"mapping_quality_mode": "product"}, "gatk model only"),
        ({"model": "maq", "dependence": 0}, "at least 0.1"),
        ({"model": "soapsnp", "recalibrate": True}, "needs alignments"),
        ({"model": "soapsnp", "known_sites": "x"}, "only when a matrix is learned"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(workspace, options, message):
    with pytest.raises(ValidationError, match=message):
        run(workspace, pileup(("A", ".")), **options)


@pytest.mark.parametrize("model", MODELS)
def test_a_resolved_request_is_a_valid_request(workspace, model):
    request = run(workspace, pileup(("A", ".")), model=model).result.request
    assert request.mapping_quality_mode and type(request).model_validate(request.model_dump()) == request


def matrix_counts(answer):
    return {(row[0], row[1]): row[2:] for row in orjson.loads(answer.render("recalibration"))["rows"]}


def test_the_matrix_counts_unique_reads_by_sequencing_cycle_but_not_variant_sites(workspace):
    wrong, known = other_base(REFERENCE[15]), other_base(REFERENCE[12])
    reads = [Read(10, "10M", {15: wrong, 12: known}, flag=REVERSE), Read(10, "10M", mapping_quality=5, quality=11)]
    reads += [Read(SNP, "1M", {SNP: ALT}, quality=12) for _ in range(3)]
    inputs = add_reads(workspace, CONTIGS, reads) | {"model": "soapsnp", "regions": ["chr1:800"]}
    counts = matrix_counts(answer := run(workspace, inputs))
    assert list(counts) == [(30, cycle) for cycle in range(10)]
    assert counts[30, 4].index(1) == 4 * "ACGT".index(REFERENCE[15]) + "ACGT".index(wrong)
    assert "few_bases_for_recalibration" in [warning.code for warning in answer.outcome.warnings]
    masked = matrix_counts(run(workspace, inputs, known_sites=vcf_of(workspace, (12, REFERENCE[12], known))))
    assert masked == {cell: row for cell, row in counts.items() if cell != (30, 7)}


def test_a_learned_matrix_is_cached_and_can_be_used_again(workspace):
    inputs = add_reads(workspace, CONTIGS, noisy_reads(4, 400, error_rate=0.05)) | {"model": "soapsnp"}
    learned = run(workspace, inputs)
    (cached,) = workspace.file(inputs["alignments"][0]).folder.glob("recalibration-*")
    written = cached.stat().st_ino
    assert run(workspace, inputs).render("glf") == learned.render("glf") and cached.stat().st_ino == written
    matrix = workspace.add(stored(workspace, "matrix.json", learned.render("recalibration")))
    assert run(workspace, inputs, recalibration=matrix).render("glf") == learned.render("glf")
    nominal = run(workspace, inputs, recalibrate=False)
    assert nominal.render("glf") != learned.render("glf")
    assert "recalibration" not in nominal.kind.formats_of(nominal.result.request)
    site = pileup(("A", "C")) | {"model": "soapsnp"}
    doubted, trusted = (run(workspace, site, **given).json()["sites"][0] for given in ({"recalibration": matrix}, {}))
    assert doubted["samples"]["s1"]["log_likelihoods"]["AA"] > -6 > trusted["samples"]["s1"]["log_likelihoods"]["AA"]
