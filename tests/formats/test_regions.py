import pytest

from tests.inputs import add_text, codes, refusal, task_for
from worker.formats.genome import Genome
from worker.formats.regions import parse_regions
from worker.jobs.evidence.base import requested_spans
from worker.jobs.kind import Limits

GENOME = Genome(["chr1", "HLA-A*01:01", "chrM"], [3000, 500, 100])


def ranges(spans):
    contigs, positions = GENOME.split(spans)
    return [(GENOME.names[contig], *pair) for contig, pair in zip(contigs, positions.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" chr1:1,000-2,000 ", ("chr1", 999, 2000)),
        ("chr1 : 5 – 9", ("chr1", 4, 9)),
        ("chr1:7", ("chr1", 6, 7)),
        ("chr1:2990-", ("chr1", 2989, 3000)),
        ("1:2990-99999", ("chr1", 2989, 3000)),
        ("HLA-A*01:01", ("HLA-A*01:01", 0, 500)),
        ("HLA-A*01:01:3-4", ("HLA-A*01:01", 2, 4)),
        ("MT", ("chrM", 0, 100)),
    ],
)
def test_regions_as_people_type_them(text, expected):
    spans, warnings = parse_regions([text], GENOME)
    assert ranges(spans) == [expected]
    assert bool(warnings) == (not text.strip().startswith(expected[0]))


@pytest.mark.parametrize("text", ["chr1:0-5", "chr1:9-5", "chr1:3001", "chr1:1.000-2.000", "chr1:1k-2k", "chr1:"])
def test_a_malformed_region_is_refused(text):
    assert refusal(parse_regions, [text], GENOME).code == "invalid_region"


def requested(workspace, bed, limits=None, **fields):
    fields |= {"regions_file": add_text(workspace, bed), "pileup_file": "unused"}
    return requested_spans(task_for(workspace, limits, **fields), GENOME)


def test_an_untidy_bed_is_merged_with_the_regions(workspace):
    bed = (
        "browser position chr1\r\ntrack name=a\r\n# note\r\nchrom\tstart\tend\r\n"
        "MT 50 900 a gene 0 +\r\nchr1\t10\t20\r\n chr1  0  12\r\nchrUn\t0\t5\r\nchr1\t70\t70\r\nchr1\t1,000\t1,001"
    )
    spans, warnings = requested(workspace, bed, regions=["chr1:21-30"])
    assert ranges(spans) == [("chr1", 0, 30), ("chr1", 1000, 1001), ("chrM", 50, 100)]
    assert codes(warnings) == {"contig_renamed", "rows_off_reference", "empty_regions"}


def test_a_bed_as_r_and_pandas_write_it(workspace):
    spans, _ = requested(workspace, '"chr" "from" "to"\n"chr1" 2990 1e+05\nchrM\t1.0\t5.0\n')
    assert ranges(spans) == [("chr1", 2990, 3000), ("chrM", 1, 5)]


@pytest.mark.parametrize(
    ("bed", "code", "words"),
    [
        ("chr1 0 5\nchr1 9 5", "invalid_line", "Line 2 "),
        ("chr1 0 5\nchr1 1.23E+05 200000", "invalid_line", "Line 2 "),
        ("chr1 0 5\nchr1 3000 3001", "invalid_region", "Line 2 "),
        ("chr1 0 5\nchr1\t0\t1 390", "invalid_line", "Line 2 "),
        ("my long name 0 5\nchr1 0 5", "invalid_line", "Line 1 "),
        ("chr1 5 5", "empty_file", "0-based"),
        ("scaffold 0 5", "unknown_contig", "scaffold, but the contigs are chr1"),
        ("chr1 0 5\n" * 3, "too_many_regions", "limit is 2"),
    ],
)
def test_a_bed_that_cannot_be_meant_is_refused(workspace, bed, code, words):
    problem = refusal(requested, workspace, bed, Limits(regions=2))
    assert problem.code == code and words in problem.detail
