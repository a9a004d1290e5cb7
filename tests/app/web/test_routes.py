"""The page's own routes, without a browser."""

import re
from base64 import b64decode

import pysam
import pytest

from tests.app.web.browsing import SEQUENCE
from tests.builders import Read, pair, random_sequence, write_bam, write_fasta
from tests.service import ROOT, expect, problem
from worker.engines.reads import DUPLICATE

CONTIGS = {"first": random_sequence(300), "second": SEQUENCE}
DEMO = "/v1/web/references/demo-reference"


def test_the_page_forbids_outside_requests_and_inline_scripts(service):
    page = expect(service.http.get("/"), 200)
    policy = dict(rule.split(" ", 1) for rule in page.headers["content-security-policy"].split("; "))
    assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == ("'none'", "'self'", "'self'")
    assert service.http.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
    for path in ("/static/none.js", "/static/js", "/static/%2e%2e/assets.py", "/static/%00"):
        assert problem(service.http.get(path), 404)["code"] == "not_found"


def test_no_script_of_ours_writes_markup():
    scripts = list((ROOT / "app/web/static/js").rglob("*.js"))
    writing = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|createContextualFragment|document\.write")
    assert scripts and [script for script in scripts if writing.search(script.read_text())] == []


@pytest.fixture(scope="module")
def reference(service, tmp_path_factory):
    path = write_fasta(tmp_path_factory.mktemp("reference") / "ref.fa", CONTIGS)
    return path, f"/v1/web/references/{service.upload(path)}"


@pytest.mark.parametrize("format", ["bam", "sam", "cram"])
def test_a_range_holds_the_reads_that_overlap_it(service, reference, tmp_path, format):
    fasta, base = reference
    reads = [Read(start, "40M2D58M", contig="second", flag=DUPLICATE * (start == 550)) for start in range(0, 1900, 50)]
    reads += pair(Read(510, contig="second"), Read(900, contig="second"))
    # The file's contigs are in another order than the reference's.
    bam = write_bam(tmp_path / "given.bam", dict(reversed(CONTIGS.items())), reads)
    path = tmp_path / f"reads.{format}"
    pysam.view("--no-PG", "-h", "-O", format, "-T", str(fasta), "-o", str(path), str(bam), catch_stdout=False)
    url = f"{base}/contigs/{{}}/reads/{service.upload(path)}"

    def facts(file):
        fields = ("query_name", "flag", "reference_start", "cigarstring", "query_sequence", "next_reference_start")
        with pysam.AlignmentFile(file) as records:
            return [
                (read.reference_end, read.next_reference_id, *(getattr(read, f) for f in fields)) for read in records
            ]

    def served(contig, start, end):
        ticket = expect(service.http.get(url.format(contig), params={"start": start, "end": end}), 200).json()
        (tmp_path / "served.bam").write_bytes(b64decode(ticket["htsget"]["urls"][0]["url"].partition(",")[2]))
        return facts(tmp_path / "served.bam")

    wanted = [read for read in facts(bam) if read[0] > 500 and read[4] < 600]
    assert len(wanted) == 4 and served(1, 500, 600) == wanted
    assert len(served(1, -100, 5000)) == len(facts(bam))
    assert served(0, 0, 300) == served(1, 3000, 4000) == served(1, -20, -10) == []


def test_the_index_finds_a_contig_in_the_letters(service, reference):
    _, length, offset, *_ = expect(service.http.get(f"{reference[1]}/contigs/1/index"), 200).text.split("\t")
    wanted = {"Range": f"bytes={offset}-{int(offset) + int(length) - 1}"}
    assert expect(service.http.get(f"{reference[1]}/letters", headers=wanted), 206).text == SEQUENCE


@pytest.mark.parametrize(
    ("path", "code"),
    [
        (f"{DEMO}/contigs/1/index", "unknown_contig"),
        (f"{DEMO}/contigs/-1/reads/demo-child?start=0&end=9", "unknown_contig"),
        (f"{DEMO}/contigs/0/reads/demo-child?start=9&end=9", "invalid_region"),
        (f"{DEMO}/contigs/0/reads/demo-child?start=0&end=9999999", "invalid_region"),
        (f"{DEMO}/contigs/0/reads/demo-reference?start=0&end=9", "wrong_file_kind"),
        ("/v1/web/references/demo-child/letters", "wrong_file_kind"),
    ],
)
def test_bad_ranges_and_files_are_refused(service, path, code):
    assert problem(service.http.get(path), 422)["code"] == code


def test_files_are_shown_only_to_their_own_project(keyed, tmp_path):
    base = f"/v1/web/references/{keyed.upload(write_fasta(tmp_path / 'ref.fa', CONTIGS))}"
    reads = keyed.upload(write_bam(tmp_path / "reads.bam", CONTIGS, [Read(5)]))
    stranger, neighbour = keyed.client(), keyed.client(keyed.create_key("neighbour"))
    for path in ("letters", "contigs/0/index", f"contigs/0/reads/{reads}?start=0&end=9"):
        expect(keyed.http.get(f"{base}/{path}"), 200)
        problem(stranger.get(f"{base}/{path}"), 401)
        problem(neighbour.get(f"{base}/{path}"), 404)
    problem(neighbour.get(f"{DEMO}/contigs/0/reads/{reads}?start=0&end=9"), 404)
    problem(neighbour.post(f"{base}/regions", json={"regions": ["first"]}), 404)
