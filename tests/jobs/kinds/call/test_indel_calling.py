"""Indels and their neighbours, through the call kind."""

import random
import re

import pysam.bcftools
import pytest

from tests.builders import Read, add_reads, other_base, random_sequence, reads_over, write_fasta
from worker.engines.reads import REVERSE
from worker.jobs.demo import write_demo
from worker.jobs.kind import Limits

PLAIN = random_sequence(1200, seed=3)
REPEAT = PLAIN[:599] + "G" + "CA" * 10 + "T" + PLAIN[621:]
HOMOPOLYMER = PLAIN[:599] + "G" + "A" * 14 + "T" + PLAIN[615:]


def tiled(reference, count, position=600, deleted=0, inserted="", changes=None, clip_within=0, length=150):
    """Reads from a haplotype with one indel before `position`. A short flank is clipped or left ungapped."""
    changed = "".join((changes or {}).get(at, base) for at, base in enumerate(reference))
    haplotype, reads = changed[:position] + inserted + changed[position + deleted :], []
    gap = f"{deleted}D" if deleted else f"{len(inserted)}I" if inserted else ""
    for number in range(count):
        left = 3 + number * 37 % (length - len(inserted) - 6)
        right = length - left - len(inserted)
        start, cigar = position - left, f"{left}M{gap}{right}M"
        if not gap or right < 6:
            cigar = f"{length}M"
        elif right < min(left, clip_within):
            cigar = f"{left}M{length - left}S"
        elif left < clip_within:
            start, cigar = position + deleted, f"{length - right}S{right}M"
        sequence = haplotype[position - left :][:length]
        reads.append(Read(start, cigar, sequence=sequence, quality=35, flag=REVERSE * (number % 2)))
    return reads


def call(workspace, reference, *samples, **options):
    return workspace.run({**add_reads(workspace, {"chr1": reference}, *samples), **options}).json()["variants"]


def brief(variants):
    return [(v["position"], v["ref"], v["alt"], *(g["GT"] for g in v["genotypes"].values())) for v in variants]


def spelled(reference, variant, allele=0):
    at = variant["position"] - 1
    assert reference[at:].startswith(variant["ref"])
    return reference[:at] + variant["alt"][allele] + reference[at + len(variant["ref"]) :]


@pytest.mark.parametrize("clip_within", [0, 200], ids=["gapped", "clipped"])
@pytest.mark.parametrize(("deleted", "inserted"), [(1, 0), (12, 0), (60, 0), (0, 1), (0, 12), (0, 55)])
def test_an_indel_is_called_from_gaps_or_from_clips_alone(workspace, deleted, inserted, clip_within):
    inserted = random_sequence(inserted, seed=9)
    reads = tiled(PLAIN, 15) + tiled(PLAIN, 15, deleted=deleted, inserted=inserted, clip_within=clip_within)
    (variant,) = call(workspace, PLAIN, reads)
    assert spelled(PLAIN, variant) == PLAIN[:600] + inserted + PLAIN[600 + deleted :]
    genotype = variant["genotypes"]["s1"]
    assert (genotype["GT"], variant["filters"], genotype["PL"][1]) == ("0/1", [], 0)
    assert all(13 <= count <= 16 for count in genotype["AD"])


def test_two_indels_in_one_repeat_are_left_aligned_into_one_record(workspace):
    reads = tiled(REPEAT, 15, 616, deleted=4) + tiled(REPEAT, 16, 610, inserted="CA")
    (variant,) = call(workspace, REPEAT, reads)
    assert (variant["position"], variant["ref"], sorted(variant["alt"])) == (600, "GCACA", ["G", "GCACACA"])
    assert variant["genotypes"]["s1"]["GT"] == "1/2"


def test_reads_that_end_inside_a_repeat_do_not_count_for_the_reference(workspace):
    ending_inside = [Read(610 - 100 - number % 8) for number in range(30)]
    variants = call(workspace, REPEAT, tiled(REPEAT, 12, deleted=2) + ending_inside)
    assert brief(variants) == [(600, "GCA", ["G"], "1/1")]
    assert variants[0]["genotypes"]["s1"]["AD"][0] == 0


def test_slippage_in_a_homopolymer_is_no_variant_but_the_same_share_elsewhere_is(workspace):
    assert call(workspace, HOMOPOLYMER, tiled(HOMOPOLYMER, 34) + tiled(HOMOPOLYMER, 7, deleted=1)) == []
    assert len(call(workspace, PLAIN, tiled(PLAIN, 34) + tiled(PLAIN, 7, deleted=1))) == 1


def test_ungapped_read_ends_make_no_snps(workspace):
    haplotype = PLAIN[:600] + PLAIN[605:]
    ungapped = [Read(start, "100M", sequence=haplotype[start : start + 100]) for start in [*range(501, 509)] * 2]
    reads = tiled(PLAIN, 6, deleted=5) + ungapped
    assert len(call(workspace, PLAIN, reads, indels=False, baq="off")) > 0
    assert call(workspace, PLAIN, reads, indels=False, baq="off", realign=True) == []
    assert call(workspace, PLAIN, reads, indels=False) == []
    (variant,) = call(workspace, PLAIN, reads)
    assert spelled(PLAIN, variant) == haplotype


@pytest.mark.parametrize("together", [True, False])
def test_a_snp_near_an_indel_is_phased_with_it(workspace, together):
    snp = {590: other_base(PLAIN[590])}
    reads = tiled(PLAIN, 14, deleted=3, changes=snp if together else None)
    variants = call(workspace, PLAIN, reads + tiled(PLAIN, 14, changes=None if together else snp))
    first, second = (variant["genotypes"]["s1"] for variant in variants)
    assert first["PS"] == second["PS"] == 591
    assert {first["GT"], second["GT"]} <= {"0|1", "1|0"}
    assert (first["GT"] == second["GT"]) == together


def test_samples_are_genotyped_together(workspace):
    deleted = tiled(PLAIN, 20, deleted=3)
    variants = call(workspace, PLAIN, tiled(PLAIN, 20), deleted[:10] + tiled(PLAIN, 10), deleted, [Read(5)])
    assert [row[3:] for row in brief(variants)] == [("0/0", "0/1", "1/1", "./.")]


@pytest.mark.parametrize(
    ("ploidy", "carriers", "genotype", "filters"),
    [(1, 40, "1", []), (1, 26, "1", ["MixedHaploid"]), (4, 10, "0/0/0/1", []), (4, 30, "0/1/1/1", [])],
)
def test_indels_at_other_ploidies(workspace, ploidy, carriers, genotype, filters):
    reads = tiled(PLAIN, 40 - carriers) + tiled(PLAIN, carriers, deleted=3)
    (variant,) = call(workspace, PLAIN, reads, ploidy=ploidy, model="independent")
    assert (variant["genotypes"]["s1"]["GT"], variant["filters"]) == (genotype, filters)


def write_sites(workspace, rows):
    path = workspace.folder / "sites.vcf"
    lines = [f"{contig}\t{position}\t.\t{ref}\t{alt}\t.\t.\t.\n" for contig, position, ref, alt in rows]
    path.write_text("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n" + "".join(lines))
    return workspace.add(path)


def test_given_alleles_are_genotyped_as_written_and_no_others(workspace):
    reads = tiled(REPEAT, 15, deleted=2, changes={560: other_base(REPEAT[560])}) + tiled(REPEAT, 15)
    rows = [
        ("chr1", 20, REPEAT[19], other_base(REPEAT[19])),
        ("chr1", 541, REPEAT[540], other_base(REPEAT[540])),
        ("chr1", 606, "ACA", "A,ACACA"),
        ("chr1", 660, REPEAT[659:663], REPEAT[659]),
        ("chr2", 30, PLAIN[29], other_base(PLAIN[29])),
    ]
    request = add_reads(workspace, {"chr1": REPEAT, "chr2": PLAIN}, reads)
    variants = workspace.run({**request, "alleles": write_sites(workspace, rows)}).json()["variants"]
    genotypes = ["./.", "0/0", "0/1", "0/0", "./."]
    assert brief(variants) == [(*row[1:3], row[3].split(","), gt) for row, gt in zip(rows, genotypes, strict=True)]


def test_a_known_indel_is_found_in_reads_that_show_only_mismatches(workspace):
    haplotype = PLAIN[:600] + PLAIN[609:]
    reads = [Read(start, "100M", sequence=haplotype[start : start + 100]) for start in [504, 505, 506, 507] * 3]
    known = write_sites(workspace, [("chr1", 600, PLAIN[599:609], PLAIN[599])])
    assert all(variant["type"] == "snp" for variant in call(workspace, PLAIN, reads))
    (variant,) = call(workspace, PLAIN, reads, known_indels=known)
    assert spelled(PLAIN, variant) == haplotype


def test_filters_name_the_artefact(workspace):
    base, fair = other_base(PLAIN[600]), reads_over(600, 60)
    at_ends = [Read(600 - number % 3, changes={600: base}, flag=REVERSE * (number % 2)) for number in range(22)]
    artefacts = {
        "StrandBias": reads_over(600, 24, base, flag=0),
        "ReadEndBias": at_ends,
        "LowMappingQuality": reads_over(600, 24, base, mapping_quality=25),
    }
    for name, reads in artefacts.items():
        assert [variant["filters"] for variant in call(workspace, PLAIN, fair + reads)] == [[name]]
    assert call(workspace, PLAIN, fair + at_ends, preset="amplicon")[0]["filters"] == []
    assert call(workspace, PLAIN, fair + reads_over(600, 50, base))[0]["filters"] == []
    assert call(workspace, PLAIN, reads_over(600, 3, base), min_quality=500)[0]["filters"] == ["LowQuality"]
    assert call(workspace, PLAIN, tiled(PLAIN, 90) + tiled(PLAIN, 12, deleted=3))[0]["filters"] == ["LowAlleleFraction"]


def test_an_indel_too_long_to_call_is_reported(workspace):
    reads = [Read(200 + number, f"{100 - number}M400D{50 + number}M") for number in range(10)]
    answer = workspace.run(add_reads(workspace, {"chr1": PLAIN}, reads))
    assert "long_indels_skipped" in [warning.code for warning in answer.outcome.warnings]


def noisy_long_reads(reference, indel_every, rng):
    reads = []
    for number in range(12):
        steps = [f"{rng.randrange(1, 2 * indel_every)}M1{rng.choice('ID')}" for _ in range(4000 // indel_every)]
        reads.append(Read(number * 10, "".join(steps) + "20M"))
    return reads


@pytest.mark.parametrize(("indel_every", "fitting", "wrong"), [(1500, "hifi", "ont"), (60, "ont", "hifi")])
def test_reads_that_do_not_fit_the_preset_get_a_warning(workspace, indel_every, fitting, wrong):
    reference = random_sequence(9000, seed=5)
    request = add_reads(workspace, {"chr1": reference}, noisy_long_reads(reference, indel_every, random.Random(1)))
    for preset in ("illumina", wrong, fitting):
        warnings = workspace.run({**request, "preset": preset}).outcome.warnings
        details = [warning.detail for warning in warnings if warning.code == "preset_mismatch"]
        assert [detail.endswith(f"set preset to {fitting}.") for detail in details] == [True] * (preset != fitting)


def crowded_reads(reference, rng, depth):
    """Noisy reads of two haplotypes whose variants chain for hundreds of bases, with every awkward trait."""
    edits, reads = [{}, {}], []
    for position in range(200, len(reference) - 200, 13):
        edit = rng.choice([other_base(reference[position])] * 3 + ["", reference[position] + "GT"])
        for side in rng.choice([[0], [1], [0, 1], []]):
            edits[side][position] = edit
    for number in range(len(reference) * depth // 100):
        own, start = edits[number % 2], rng.randrange(len(reference) - 100)
        pieces = [
            own.get(at, reference[at]) if start < at < start + 99 else reference[at] for at in range(start, start + 100)
        ]
        operations = "".join("M" + "I" * (len(piece) - 1) if piece else "D" for piece in pieces)
        cigar = "".join(f"{len(run[0])}{run[1]}" for run in re.finditer(r"(.)\1*", operations))
        sequence = "".join(base if rng.random() > 0.02 else rng.choice("ACGTN") for base in "".join(pieces))
        quality = [rng.choice([2, 12, 25, 37, 41]) for _ in sequence]
        fields = {"mapping_quality": rng.choice([5, 30, 60, 60]), "flag": REVERSE * rng.randrange(2)}
        reads.append(Read(start, cigar, sequence=sequence, quality=quality, **fields))
    return reads


def sparse_errors(reference, rng):
    """Reads at 3x with a mismatch or two of any quality, so that many sites are near a call; and one SNP."""
    starts = [rng.randrange(len(reference) - 100) for _ in range(3 * len(reference) // 100)]
    shared = {1000: other_base(reference[1000])}
    changes = [{start + rng.randrange(100): rng.choice("ACGT") for _ in range(2)} | shared for start in starts]
    return [Read(at, changes=own, quality=rng.randrange(20, 60)) for at, own in zip(starts, changes, strict=True)]


def records(answer):
    return [line for line in answer.render("vcf").decode().splitlines() if not line.startswith("#")]


def test_crowded_records_are_normal_and_depend_on_neither_cuts_nor_order(workspace, tmp_path):
    rng, reference = random.Random(2), random_sequence(3000, seed=4)
    reads = crowded_reads(reference, rng, 25)
    request = add_reads(workspace, {"chr1": reference}, reads)
    answer = workspace.run(request)
    whole = records(answer)
    assert len(whole) > 100
    pieces = [records(workspace.run({**request, "regions": [f"chr1:{at + 1}-{at + 97}"]})) for at in range(0, 3000, 97)]
    assert sum(pieces, []) == whole
    assert records(workspace.run(request, Limits(shard_bytes=20_000))) == whole
    assert records(workspace.run(add_reads(workspace, {"chr1": reference}, reads[::-1]))) == whole
    (tmp_path / "calls.vcf").write_bytes(answer.render("vcf"))
    fasta = write_fasta(tmp_path / "ref.fa", {"chr1": reference})
    normal = pysam.bcftools.norm("-f", str(fasta), str(tmp_path / "calls.vcf")).splitlines()
    assert [line.split("\t")[:5] for line in normal if line[0] != "#"] == [line.split("\t")[:5] for line in whole]


SCREENED = [{"model": model} for model in ("samtools", "maq", "soapsnp", "gatk", "independent", "k-allele")]
SCREENED += [{"baq": "full"}, {"ploidy": 1}, {"ploidy": 6, "model": "independent"}, {"min_base_quality": 30}]


@pytest.mark.parametrize("options", SCREENED, ids=str)
def test_the_screen_loses_no_call(workspace, tmp_path, options):
    rng, reference = random.Random(3), random_sequence(2000, seed=6)
    samples = [crowded_reads(reference, rng, depth) for depth in (3, 8, 20)]
    demo = {name: workspace.add(path) for name, path in write_demo(tmp_path).items()}
    requests = [add_reads(workspace, {"chr1": reference}, *chosen) for chosen in (samples[:1], samples[2:], samples)]
    requests.append(add_reads(workspace, {"chr1": reference}, *(sparse_errors(reference, rng) for _ in range(16))))
    requests.append({"reference": demo["demo-reference"], "alignments": [demo["demo-child"]]})
    for request in requests:
        request |= {"indels": False, "baq": "off"} | options
        screened = records(workspace.run(request))
        assert screened == records(workspace.run(request | {"screen": False}))
        assert screened


def test_clipped_primers_are_no_evidence_for_amplicons(workspace):
    reads = tiled(PLAIN, 15) + tiled(PLAIN, 15, deleted=12, clip_within=200)
    assert len(call(workspace, PLAIN, reads)) == 1
    assert call(workspace, PLAIN, reads, preset="amplicon") == []


def test_realigning_what_cannot_be_realigned_gets_a_warning(workspace):
    request = add_reads(workspace, {"chr1": PLAIN}, [Read(0, "900M")])
    assert "realign_unused" in [
        warning.code for warning in workspace.run({**request, "realign": True}).outcome.warnings
    ]


@pytest.mark.parametrize("together", [True, False])
def test_close_snps_are_phased_and_far_ones_are_not(workspace, together):
    first, second, far = ({at: other_base(PLAIN[at])} for at in (590, 595, 640))
    one, other = (first | second, far) if together else (first, second | far)
    reads = tiled(PLAIN, 14, changes=one) + tiled(PLAIN, 14, changes=other)
    genotypes = [variant["genotypes"]["s1"] for variant in call(workspace, PLAIN, reads)]
    assert [(g["GT"], g.get("PS")) for g in genotypes] == [
        ("0|1", 591),
        ("0|1" if together else "1|0", 591),
        ("0/1", None),
    ]


def test_a_diverse_cohort_keeps_its_snps_beside_an_indel(workspace):
    rng, samples = random.Random(4), []
    sites = {at: other_base(PLAIN[at]) for at in range(560, 650, 6) if not 596 < at < 606}
    for number in range(24):
        own = {at: base for at, base in sites.items() if rng.random() < 0.4}
        samples.append(tiled(PLAIN, 4, deleted=2 * (number < 3), changes=own))
    variants = call(workspace, PLAIN, *samples)
    assert [v["position"] - 1 for v in variants if v["type"] == "snp" and not v["filters"]] == list(sites)
    assert [v["type"] for v in variants].count("deletion") == 1


def test_indels_at_the_ends_of_contigs_stay_within_them(workspace):
    first, second = "AAAAAAC" + PLAIN[:200] + "GTTTTT", "TTTTTTG" + PLAIN[300:500]
    at_start = [Read(0, "3M1D80M") for _ in range(10)]
    at_end = [Read(113 + number, f"{95 - number}M1D4M") for number in range(10)]
    request = add_reads(workspace, {"one": first, "two": second}, at_start + at_end + [Read(0, contig="two")] * 9)
    assert workspace.run(request).json()["variants"] == []  # no read shows where either tract ends
    at_start = [Read(0, "7M2D80M") for _ in range(10)]
    request = add_reads(workspace, {"one": first, "two": second}, at_start + [Read(0, contig="two")] * 9)
    (variant,) = workspace.run(request).json()["variants"]
    assert (variant["contig"], spelled(first, variant)) == ("one", first[:7] + first[9:])
