"""Inputs that trip other tools, through every kind of request. Evidence is never dropped in silence."""

import codecs
import gzip
import itertools
import json
from dataclasses import replace

import pysam
import pytest

from tests.builders import Read, other_base, random_sequence, reads_over, write_bam, write_fasta
from tests.inputs import add_text, codes, refusal
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.reads import PAIRED
from worker.jobs.registry import kind_named, kind_names
from worker.jobs.workspace import Workspace

SEQUENCE = random_sequence(400)
CONTIGS = {"chr1": SEQUENCE}
SNPS = {at: other_base(SEQUENCE[at]) for at in (200, 206)}
# Two SNPs, so that linkage has a pair, and a deletion, so that realignment has work.
READS = [
    *(replace(read, changes=SNPS) for read in reads_over(200, 10)),
    *(Read(start, f"{212 - start}M3D50M") for start in range(150, 160)),
    Read(117),
]
REGION = "chr1:201-213"


def every_kind(field="alignments"):
    return pytest.mark.parametrize("kind", [name for name in kind_names() if field in _fields(name)])


def _fields(kind):
    return kind_named(kind).request.model_fields


class Bench:
    def __init__(self, folder):
        self.workspace, self._numbers = Workspace(folder), itertools.count()
        self.fasta = write_fasta(self.path("ref.fa"), CONTIGS)
        self.clean = {"reference": self.workspace.add(self.fasta), "alignments": [self.bam()], "regions": [REGION]}

    def path(self, name):
        (folder := self.workspace.folder / f"given{next(self._numbers)}").mkdir()
        return folder / name

    def bam(self, reads=READS, contigs=CONTIGS, **options):
        return self.workspace.add(write_bam(self.path("s1.bam"), contigs, reads, **options))

    def text(self, content, name="s1.txt"):
        return add_text(self.workspace, content, name)

    def run(self, kind, **changed):
        """The JSON result, without what describes the files themselves, and the warnings' codes."""
        request = {name: value for name, value in (self.clean | changed).items() if value is not None}
        answer = self.workspace.run({"kind": kind, **request})
        result = {name: value for name, value in answer.json().items() if name != "files"}
        for site in result["sites"] if kind == "explain" else []:
            site["reads"].sort(key=str)  # reads that are alike are listed in the file's order
        return result, codes(answer.outcome.warnings)

    def assert_same(self, kind, warned=(), **changed):
        expected, usual = self.run(kind)
        assert self.run(kind, **changed) == (expected, usual | set(warned))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("untidy"))


@every_kind()
def test_the_result_depends_on_the_reads(bench, kind):
    assert bench.run(kind)[0] != bench.run(kind, alignments=[bench.bam(reads_over(200, 21))])[0]


@every_kind()
def test_another_spelling_of_a_contig_is_matched_with_a_warning(bench, kind):
    bench.assert_same(kind, ["contig_renamed"], alignments=[bench.bam(contigs={"1": SEQUENCE})])
    bench.assert_same(kind, ["contig_renamed"], regions=[REGION[3:]])


@every_kind()
def test_another_reference_is_refused_by_name(bench, kind):
    problem = refusal(bench.run, kind, alignments=[bench.bam(contigs={"1": SEQUENCE + "A"})])
    assert problem.code == "contig_length_mismatch"
    assert all(word in problem.detail for word in ("1 has 401", "chr1 has 400"))
    problem = refusal(bench.run, kind, alignments=[bench.bam(contigs={"NC_000001.11": SEQUENCE})])
    assert problem.code == "no_shared_contigs" and "NC_000001.11" in problem.detail and "chr1" in problem.detail


@every_kind()
def test_contigs_that_the_reference_lacks(bench, kind):
    contigs = {"decoy": SEQUENCE, **CONTIGS}
    placed = [replace(read, contig="chr1") for read in READS]
    bench.assert_same(kind, alignments=[bench.bam(placed, contigs)])
    bench.assert_same(kind, ["reads_off_reference"], alignments=[bench.bam([*placed, Read(180)], contigs)])


@every_kind()
def test_an_untidy_fasta(bench, kind):
    lines = [">chr1 a description", SEQUENCE[:70].lower(), "", SEQUENCE[70:203].lower(), SEQUENCE[203:]]
    bench.assert_same(kind, reference=bench.text(gzip.compress(codecs.BOM_UTF8 + "\r\n".join(lines).encode())))


@every_kind()
@pytest.mark.parametrize("form", ["unsorted", "by name", "sam", "sam.gz", "cram", "no read group", "two files"])
def test_any_form_of_the_alignments(bench, kind, form):
    source, target = str(bench.workspace.file(bench.clean["alignments"][0]).path), bench.path("s1")
    if form == "unsorted":
        files = [bench.bam(READS[::-1], sort=False)]
    elif form == "no read group":
        files = [bench.bam(groups={})]
    elif form == "two files":
        files = [bench.bam(READS[::2]), bench.bam(READS[1::2])]
    else:
        command, options = (pysam.sort, ["-n"]) if form == "by name" else (pysam.view, ["-h", "-O", form])
        command(*options, "--reference", str(bench.fasta), "-o", str(target), source, catch_stdout=False)
        files = [bench.workspace.add(target)]
    bench.assert_same(kind, alignments=files)


@every_kind()
def test_regions_however_they_are_written(bench, kind):
    bench.assert_same(kind, regions=[" chr1:205-213 ", "chr1:201", "chr1:0,201-207"])
    bed = bench.text("track name=a\r\n# note\r\nchr1 204 213 x\r\nchr1\t200\t205\r\n")
    bench.assert_same(kind, regions=None, regions_file=bed)


@every_kind()
def test_equals_signs_stand_for_the_reference(bench, kind):
    def marked(read):
        return "".join(base if at in SNPS else "=" for at, base in enumerate(read.bases(SEQUENCE), read.start))

    reads = [replace(read, sequence=marked(read)) if read.cigar == "100M" else read for read in READS]
    if kind == "realign":
        # Such a read cannot be moved, as its letters would change their meaning; the haplotype is the same.
        results = (bench.run(kind, **changed)[0] for changed in ({}, {"alignments": [bench.bam(reads)]}))
        assert len({str(result["regions"][0]["haplotype"]) for result in results}) == 1
    else:
        bench.assert_same(kind, alignments=[bench.bam(reads)])


@every_kind()
@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        ({"quality": None}, {"missing_base_quality": 30}, "missing_base_qualities"),
        ({"mapping_quality": 255}, {}, "missing_mapping_quality"),
    ],
)
def test_missing_qualities_get_a_stated_substitute(bench, kind, change, options, code):
    bench.assert_same(kind, [code], alignments=[bench.bam([replace(read, **change) for read in READS])], **options)


@every_kind()
@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"flag": PAIRED}, "no_proper_pairs"),
        ({"quality": 61}, "phred64_qualities"),
        ({"quality": 10}, "low_base_qualities"),
        ({"sequence": ""}, "reads_without_sequence"),
    ],
)
def test_odd_reads_are_warned_of(bench, kind, change, code):
    odd = bench.bam([replace(read, **change) for read in READS])
    assert code in bench.run(kind, alignments=[*bench.clean["alignments"], odd])[1]


@every_kind()
def test_an_empty_result_says_why(bench, kind):
    for changed in ({"regions": ["chr1:1-5"]}, {"alignments": [bench.bam([])]}):
        if kind == "explain":
            assert {"no read covers" in site["reason"] for site in bench.run(kind, **changed)[0]["sites"]} == {True}
        elif kind == "spectrum":
            assert "No read overlaps" in refusal(bench.run, kind, **changed).detail
        else:
            assert "no_reads" in bench.run(kind, **changed)[1]


@every_kind("pileup_file")
def test_a_pileup_in_any_form(bench, kind):
    columns = {at + 1: (SEQUENCE[at], (base + base.lower()) * 3 + ".," * 3) for at, base in SNPS.items()}
    sites = [
        {"contig": "chr1", "position": at, "ref": ref, "samples": {"s1": {"bases": bases, "base_qualities": "?" * 12}}}
        for at, (ref, bases) in columns.items()
    ]
    text = "".join(f"chr1\t{at}\t{ref}\t12\t{bases}\t{'?' * 12}\r\n\r\n" for at, (ref, bases) in columns.items())
    plain = {"alignments": None} | ({"raw": True} if "raw" in _fields(kind) else {})  # its default follows the input
    expected = bench.run(kind, **plain, pileup=sites)
    assert expected[0] != bench.run(kind, **plain, pileup=sites[:1])[0]
    for content in (gzip.compress(text.encode("utf-16")), codecs.BOM_UTF8 + json.dumps(sites).encode()):
        assert bench.run(kind, **plain, pileup_file=bench.text(content)) == expected
    wrong = bench.text(text.replace(f"207\t{SEQUENCE[206]}", f"207\t{SNPS[206]}"))
    assert refusal(bench.run, kind, alignments=None, pileup_file=wrong).detail.startswith("Line 3 ")


@every_kind("likelihoods_file")
def test_a_likelihood_table_in_any_form(bench, kind):
    def glf(at):
        values = (0 if set(name) == {SEQUENCE[at], SNPS[at]} else -20 for name in GENOTYPE_NAMES)
        return "\t".join(map(str, ("chr1", at + 1, *values))) + "\n"

    def run(content):
        return bench.run(kind, alignments=None, likelihoods_file=bench.text(content))

    expected = run(glf(200) + glf(206))
    assert expected[0] != run(glf(200))[0]
    assert run(gzip.compress(f"{glf(206)} \n{glf(200)}".replace("\n", "\r\n").encode("utf-16"))) == expected
    assert refusal(run, glf(200) + glf(206).replace("207", "401")).detail.startswith("Line 2 ")


def test_a_mounted_file_is_checked_as_an_upload_is(bench, service):
    def imported(name, content):
        (service.mount / name).write_bytes(content)
        return service.http.post("/v1/files/import?wait=120", json={"path": str(service.mount / name)}).json()

    content = bench.workspace.file(bench.bam(READS[::-1], sort=False)).path.read_bytes()
    (service.mount / "odd.bam.bai").write_bytes(b"BAI\1 stale")
    assert imported("odd.bam##idx##odd.bam.bai", content)["details"]["mapped_reads"] == len(READS)
    assert imported("cut.bam", content[:-60])["error"]["code"] == "truncated_file"
    assert imported("flipped.bam", content[:-60] + b"\0\0" + content[-58:])["error"]["code"] == "corrupt_file"
    assert imported("empty.bam", b"")["error"]["code"] == "empty_file"


def test_swapped_files_are_named(service):
    request = {"kind": "call", "reference": "demo-child", "alignments": ["demo-reference"]}
    problem = service.http.post("/v1/jobs", json=request).json()
    assert problem["code"] == "wrong_file_kind" and "bam" in problem["detail"] and "fasta" in problem["detail"]
