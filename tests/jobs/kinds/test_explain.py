import pytest

from tests.builders import Read, add_reads, other_base, pair, random_sequence, reads_over
from worker.engines.models.registry import MODELS
from worker.engines.reads import DUPLICATE, REVERSE
from worker.jobs.kind import View
from worker.specs.errors import Problem
from worker.specs.explain import ExplainPage

REFERENCE = random_sequence(600)
CONTIGS = {"chr1": REFERENCE}
SNP, REF, ALT = 200, REFERENCE[200], other_base(REFERENCE[200])


def explain(workspace, inputs, at=SNP, **options):
    page = workspace.run({"kind": "explain", "regions": [f"chr1:{at + 1}"], **inputs, **options}).json()
    assert ExplainPage.model_validate(page).sites
    return page["sites"][0]


def pileup(text, ref="G", **fields):
    sample = {"bases": text, "base_qualities": [30] * len(text), **fields}
    return {"pileup": [{"contig": "chr1", "position": SNP + 1, "ref": ref, "samples": {"s1": sample}}]}


def test_a_called_snp_has_the_callers_record_and_every_models_opinion(workspace):
    inputs = add_reads(workspace, CONTIGS, reads_over(SNP, 6, ALT) + reads_over(SNP, 6), reads_over(SNP, 10))
    site = explain(workspace, inputs)
    assert site["variants"] == workspace.run({"kind": "call", **inputs}).json()["variants"]
    assert site["verdict"] == "called" and site["reason"].startswith(f"{REF}>{ALT} is called with QUAL")
    assert "6 of 22 reads" in site["reason"] and "1 of 2 samples" in site["reason"]
    assert list(site["models"]) == list(MODELS)
    for name, opinion in site["models"].items():
        assert (opinion["called"], opinion["alt"]) == (True, [ALT])
        assert [sample["genotype"] for sample in opinion["samples"].values()] == ["".join(sorted(REF + ALT)), 2 * REF]
        for sample in opinion["samples"].values():
            assert sample["log_likelihoods"][sample["genotype"]] == 0
            if name != "k-allele":
                doubt = sum(
                    chance for genotype, chance in sample["posteriors"].items() if genotype != sample["genotype"]
                )
                assert max(doubt, 10**-9.9) == pytest.approx(10 ** (-sample["genotype_quality"] / 10), rel=0.13)


def test_every_read_is_listed_with_its_fate(workspace):
    reads = [
        Read(190, changes={SNP: ALT}, flag=REVERSE, name="good"),
        Read(190, changes={SNP: ALT}, flag=DUPLICATE, name="duplicate"),
        Read(190, mapping_quality=0, name="unsure"),
        Read(190, quality=2, name="poor"),
        Read(190, changes={SNP: "N"}, name="unknown"),
        Read(150, "49M4D51M", name="gapped"),
        Read(150, "51M2I47M", name="inserting"),
        *pair(Read(150, name="pair"), Read(170)),
    ]
    site = explain(workspace, add_reads(workspace, CONTIGS, reads), baq="off", indels=False)
    assert sorted((read["name"], read["reason"] or "") for read in site["reads"]) == [
        ("duplicate", "duplicate"),
        ("gapped", "deleted"),
        ("good", ""),
        ("inserting", ""),
        ("pair", ""),
        ("pair", "overlapping_mate"),
        ("poor", "low_base_quality"),
        ("unknown", "unknown_base"),
        ("unsure", "low_mapping_quality"),
    ]
    used = {read["name"]: read for read in site["reads"] if read["used"]}
    assert [used["good"][field] for field in ("base", "strand", "cycle", "start", "cigar")] == [
        ALT,
        "-",
        89,
        191,
        "100M",
    ]
    assert (used["pair"]["raw_quality"], used["pair"]["quality"], used["inserting"]["indel"]) == (30, 60, 2)
    assert (site["samples"]["s1"]["depth"], sum(site["samples"]["s1"]["dropped"].values())) == (3, 6)
    assert "`indels` is off" in site["reason"]


@pytest.mark.parametrize(
    ("reads", "options", "reason"),
    [
        ([Read(400)], {}, "no read covers the position"),
        (reads_over(SNP, 9), {}, "all 9 used bases match the reference."),
        (
            reads_over(SNP, 9, ALT, mapping_quality=0),
            {},
            "usable base (9 low_mapping_quality, see min_mapping_quality)",
        ),
        (
            reads_over(SNP, 9) + reads_over(SNP, 5, ALT, flag=DUPLICATE),
            {},
            "5 that differ were dropped (5 duplicate, see keep_duplicates)",
        ),
        (
            reads_over(SNP, 9) + reads_over(SNP, 1, ALT),
            {},
            "1 of 10 used bases differs from the reference, which the samtools model",
        ),
        (reads_over(SNP, 2, ALT), {"model": "k-allele"}, "no sample has 3 that show one allele"),
        (reads_over(SNP, 9, ALT), {"region_ploidy": [{"region": "chr1", "ploidy": 0}]}, "ploidy 0"),
    ],
)
def test_why_a_site_is_not_called(workspace, reads, options, reason):
    site = explain(workspace, add_reads(workspace, CONTIGS, reads), **options)
    assert (site["verdict"], site["variants"]) == ("not_called", [])
    assert reason in site["reason"]


def test_reads_show_what_baq_did(workspace):
    inputs = add_reads(workspace, CONTIGS, [Read(SNP, changes={SNP: ALT}) for _ in range(9)])
    full, amplicon = explain(workspace, inputs, baq="full"), explain(workspace, inputs, indels=False)
    assert full["verdict"] == "not_called" and "9 low_baq, see baq" in full["reason"]
    read = full["reads"][0]
    assert (read["raw_quality"], read["reason"]) == (30, "low_baq") and read["quality"] < 6
    assert (amplicon["verdict"], amplicon["reads"][0]["quality"]) == ("called", 30)


def test_a_filtered_record_names_its_filter(workspace):
    site = explain(workspace, add_reads(workspace, CONTIGS, reads_over(SNP, 10) + reads_over(SNP, 10, ALT)), ploidy=1)
    assert site["verdict"] == "filtered" and "MixedHaploid: a haploid sample shows two alleles" in site["reason"]


def test_a_deletion_explains_the_positions_within_it_and_the_mismatches_beside_it(workspace):
    gapped = [Read(start, f"{SNP - start}M12D{start - 100}M", flag=REVERSE * (start % 2)) for start in range(140, 152)]
    ungapped = [Read(SNP - 96, sequence=REFERENCE[SNP - 96 : SNP] + REFERENCE[SNP + 12 : SNP + 16]) for _ in range(5)]
    inputs = add_reads(workspace, CONTIGS, gapped + ungapped)
    site = explain(workspace, inputs, SNP + 8)
    assert (site["verdict"], [record["type"] for record in site["variants"]]) == ("called", ["deletion"])
    mismatch = next(at for at in range(SNP, SNP + 4) if REFERENCE[at] != REFERENCE[at + 12])
    site = explain(workspace, inputs, mismatch, baq="off")
    assert site["models"]["samtools"]["called"] and [record["type"] for record in site["variants"]] == ["deletion"]
    assert [record["type"] for record in explain(workspace, inputs, SNP + 30)["nearby_variants"]] == ["deletion"]
    realigned = explain(workspace, inputs, mismatch, realign=True)
    assert (site["samples"]["s1"]["depth"], realigned["samples"]["s1"]["dropped"]) == (5, {"deleted": 17})


def test_a_snp_that_haplotypes_overrule_names_the_indel(workspace):
    inserted = "".join(other_base(base) for base in REFERENCE[SNP : SNP + 3]) + other_base(REFERENCE[SNP - 1])
    gapped = [Read(start, f"{SNP - start}M4I{start - 104}M", inserted=inserted) for start in range(140, 152)]
    ungapped = [
        Read(SNP - 97, sequence=REFERENCE[SNP - 97 : SNP] + inserted[:3], flag=REVERSE * (n % 2)) for n in range(8)
    ]
    site = explain(workspace, add_reads(workspace, CONTIGS, gapped + ungapped), SNP + 1)
    assert site["verdict"] == "not_called" and site["models"]["samtools"]["called"]
    assert f"fit the haplotype with {REFERENCE[SNP - 1]}>{REFERENCE[SNP - 1]}{inserted} at {SNP}" in site["reason"]


def test_a_position_far_from_any_read_is_explained_too(workspace):
    inputs = add_reads(workspace, {"chr1": REFERENCE + "N" * 900_000 + REFERENCE}, reads_over(SNP, 5))
    assert "no read covers" in explain(workspace, inputs, 900_800)["reason"]


def test_models_disagree_on_a_pileup(workspace):
    site = workspace.run({"kind": "explain", **pileup("T", cycles=[7]), "model": "maq"}).json()["sites"][0]
    assert [name for name, opinion in site["models"].items() if not opinion["called"]] == ["soapsnp", "k-allele"]
    assert (site["verdict"], site["reads"][0]["cycle"], site["reads"][0]["name"]) == ("called", 7, None)
    assert "not A, C, G or T" in explain(workspace, pileup("TTtt", "N"))["reason"]
    assert "no read covers" in explain(workspace, pileup("T"), 5)["reason"]
    assert explain(workspace, pileup("TT", mapping_qualities=[0, 60]))["samples"]["s1"]["dropped"] == {
        "low_mapping_quality": 1
    }


def test_only_models_that_can_do_the_ploidy_are_shown(workspace):
    models = explain(workspace, pileup("...,,,Tt" * 5), model="independent", ploidy=4)["models"]
    sample = models.pop("independent")["samples"]["s1"]
    assert not models and sample["genotype"] == max(sample["posteriors"], key=sample["posteriors"].get) == "GGGT"


def test_a_deep_position_lists_an_even_part_and_counts_all(workspace):
    site = explain(workspace, pileup("." * 300 + "T" * 100), max_reads=8)
    assert ("".join(read["base"] for read in site["reads"]), site["reads_omitted"]) == ("GGGGGGTT", 392)
    assert site["samples"]["s1"]["depth"] == 400


def test_several_positions_are_paged_and_too_many_are_refused(workspace):
    request = {"kind": "explain", **add_reads(workspace, CONTIGS, reads_over(SNP, 8, ALT))}
    answer = workspace.run(request | {"regions": ["chr1:600", "chr1:200-202", "chr1:1"]})
    assert answer.outcome.summary == {"positions": 5, "called": 1, "filtered": 0, "not_called": 4}
    assert [site["position"] for site in answer.json(View(cursor="3", limit=5))["sites"]] == [202, 600]
    assert [site["position"] for site in answer.json(View("chr1:201"))["sites"]] == [201]
    assert answer.kind.render(answer.result, "json", View(limit=3)).next_cursor == "3"
    with pytest.raises(Problem, match="too_many_positions"):
        workspace.run(request | {"regions": ["chr1"]})
    with pytest.raises(Problem, match="regions_required"):
        workspace.run(request)
