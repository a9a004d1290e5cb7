"""Every text input gives the clean file's result, however it was saved."""

import codecs
import gzip
import json
import re

import pytest

from tests.inputs import add_text, codes, refusal
from worker.formats import text as text_module
from worker.formats.bam.source import COPY_FILE
from worker.formats.preparation import prepare, sniff
from worker.formats.reference import open_reference
from worker.formats.text import text_chunks

SITE = {"contig": "chr1", "position": 2, "ref": "C", "samples": {"Zoë": {"bases": ".t", "base_qualities": "II"}}}
CLEAN = {
    "fasta": ">chr1\nACGT\nAC\n>chr2\nGG\n",
    "sam": "@SQ\tSN:chr1\tLN:9\n@RG\tID:a\tSM:Zoë\nr\t0\tchr1\t1\t60\t2M\t*\t0\t0\tAC\tII\n",
    "bed": "chr1\t0\t5\nchr2\t1\t2\n",
    "vcf": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tZoë\n"
    "chr1\t1\t.\tA\tC\t.\t.\t.\tPL\t9,0,9\n",
    "mpileup": "chr1\t1\tA\t2\t.t\tII\nchr1\t2\tC\t0\t\t\nchr1\t3\tG\t1\t,\t5\n",
    "glf": "chr1\t1\t0" + "\t-2" * 9 + "\nchr1\t2" + "\t-1.5" * 10 + "\n",
    "beagle": "marker\tallele1\tallele2\tZoë\tZoë\tZoë\nchr1_1\t0\t1\t0.1\t0.8\t0.1\n",
    "pileup-json": json.dumps([SITE], indent=1, ensure_ascii=False) + "\n",
}
SAVED_AS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n\n")).encode(),
    "trailing space": lambda text: text.replace("\n", " \t\n").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "gzip members": lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
    "gzip twice, utf-16": lambda text: gzip.compress(gzip.compress(text.encode("utf-16"))),
}


def made_of(workspace, content):
    """All that preparation made of a file, apart from line numbers."""
    file = workspace.file(add_text(workspace, content, "wrong.bam"))
    parts = {str(path.relative_to(file.folder)): path.read_bytes() for path in file.folder.rglob("*") if path.is_file()}
    if file.kind == "bed":
        parts["rows"] = [parts["rows"][at : at + 24] for at in range(0, len(parts["rows"]), 32)]
    assert file.kind != "sam" or COPY_FILE in parts
    return workspace.prepared[file.id], {name: part for name, part in parts.items() if not name.endswith("lines")}


@pytest.mark.parametrize("kind", CLEAN)
def test_every_way_of_saving_gives_the_clean_result(workspace, kind):
    expected = made_of(workspace, CLEAN[kind])
    assert expected[0].kind == kind
    for name, save in SAVED_AS.items():
        assert made_of(workspace, save(CLEAN[kind])) == expected, name


@pytest.mark.parametrize("kind", ["bed", "glf", "beagle"])
def test_a_table_may_have_quoted_cells(workspace, kind):
    assert made_of(workspace, re.sub(r"\S+", r'"\g<0>"', CLEAN[kind])) == made_of(workspace, CLEAN[kind])


@pytest.mark.parametrize("size", [9, 10, 11, 16])
def test_the_edges_of_blocks_do_not_matter(workspace, tmp_path, monkeypatch, size):
    text = ">chr1 Zoë has a long name\n" + "ACGTA" * 9 + "\n>b\n\nA\n"
    expected = made_of(workspace, text)
    monkeypatch.setattr(text_module.decompressed, "__defaults__", (text_module.NO_LIMIT, size))
    for name in ("crlf", "cr", "utf-16", "bom", "no last newline"):
        assert made_of(workspace, SAVED_AS[name](text)) == expected
        (tmp_path / "a").write_bytes(SAVED_AS[name](text))
        chunks = text_chunks(tmp_path / "a")
        lines = [pair for first, chunk in chunks for pair in enumerate(chunk.decode().split("\n"), first) if pair[1]]
        assert lines == [(n, line) for n, line in enumerate(text.split("\n"), 1) if line]


def test_a_legacy_code_page_matters_only_in_names(workspace):
    assert made_of(workspace, ">chr1 Zoë\nAC\n".encode("cp1252")) == made_of(workspace, ">chr1\nAC\n")
    for kind, line in (("vcf", 2), ("beagle", 1), ("sam", 2)):
        problem = refusal(add_text, workspace, CLEAN[kind].encode("cp1252"))
        assert (problem.code, problem.detail[:7]) == ("invalid_encoding", f"Line {line} ")


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"", "empty_file", "empty"),
        (gzip.compress(b" \n"), "empty_file", "empty"),
        (b"@read\nACGT\n+\nIIII\n", "unknown_format", "FASTQ"),
        (b"BAI\1\0\0", "unknown_format", "index"),
        (b"PK\3\4", "unknown_format", "zip"),
        (b"<!DOCTYPE html>", "unknown_format", "web page"),
        (b"chr1,0,50\n", "unknown_format", "commas"),
        (b'{"htsget": {"urls": []}}', "unknown_format", "JSON"),
        (bytes(range(255, 0, -1)), "unknown_format", "starts with"),
        (gzip.compress(b">a\n" + b"ACGT" * 500)[:-9], "truncated_file", "whole file"),
        (b"\x1f\x8bxxxxxxxxxxxx", "corrupt_file", "gzip"),
        (b">a\nAC\0\0\0\0", "corrupt_file", "zero bytes"),
        (b">a\nAC\n>a\nAC\n", "invalid_line", "Line 3 "),
        (b">protein\nACGT\nMEEPQL\n", "invalid_line", "Line 3 has 'E'"),
        (b">\nAC\n", "invalid_line", "no name"),
        (b">a\n", "empty_file", "no bases"),
        (b'{"format": "genocall-recalibration"}', "invalid_recalibration", "version"),
    ],
)
def test_a_refusal_says_what_was_found(workspace, content, code, words):
    problem = refusal(add_text, workspace, content)
    assert problem.code == code and words in problem.detail


def test_a_compression_bomb_is_sniffed_and_then_stopped(tmp_path):
    (path := tmp_path / "bomb").write_bytes(gzip.compress(b">a\n") + gzip.compress(b"A" * (1 << 20)) * 5000)
    assert sniff(path) == "fasta" and sniff(tmp_path / "absent") == "unknown"
    assert refusal(prepare, path, "bomb", tmp_path, 1 << 21).code == "decompressed_too_large"


def test_an_untidy_fasta_keeps_every_position(workspace):
    file_id = add_text(workspace, ";old comment\n> chr1 a > b; c\nac gu\nN\nRy-X\n>none\n>chr2\nT>chr3\nG")
    reference = open_reference(workspace.file(file_id))
    spans = zip(reference.genome.names, reference.genome.whole().tolist(), strict=True)
    found = {name: reference.letters(*span).tobytes() for name, span in spans}
    assert found == {"chr1": b"ACGTNRYNN", "chr2": b"T", "chr3": b"G"}
    assert codes(workspace.prepared[file_id].warnings) == {"empty_contigs"}
