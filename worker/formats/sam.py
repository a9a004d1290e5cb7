"""SAM text, converted once to BAM.

htslib does the conversion, but passes over some faults: it takes a read on an unlisted contig for
unmapped, and a flag with a leading zero for octal. So the mandatory fields are checked here first.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pysam

from worker.formats.bam.preparing import describe, index_sorted
from worker.formats.bam.source import COPY_FILE, save_index
from worker.formats.htslib import HtslibError, run, scratch_folder
from worker.formats.stored import Prepared
from worker.formats.text import NO_LIMIT, decode_name, invalid_line, shown, text_chunks
from worker.specs.errors import Problem

_UNKNOWN_LENGTH = 2**31 - 1
_FIELDS = {
    "QNAME": rb"[^\t\n@][^\t\n]*+",
    "FLAG": rb"0|[1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5]",
    "RNAME": rb"([^\t\n]++)",
    "POS": rb"\d++",
    "MAPQ": rb"0*[01]?\d?\d|0*2[0-4]\d|0*25[0-5]",
    "CIGAR": rb"\*|(?:\d++[MIDNSHP=X])++",
    "RNEXT": rb"[^\t\n]++",
    "PNEXT": rb"\d++",
    "TLEN": rb"[-+]?\d++",
    "SEQ": rb"\*|[A-Za-z=.]++",
    "QUAL": rb"[!-~]++",
}
_RECORD = re.compile(rb"^" + rb"\t".join(b"(?:%s)" % field for field in _FIELDS.values()) + rb"(?:\t.*+)?\n", re.M)
_HEADER_LINE = re.compile(rb"@CO\b.*|@[A-Za-z]{2}\t.*")
_CONTIG_NAME = re.compile(rb"@SQ.*?\tSN:([^\t]*)")
_SAMPLE_NAME = re.compile(rb"\tSM:([^\t]*)")


def prepare_sam(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    listed, used = _check(path, max_bytes)
    with scratch_folder(folder) as scratch:
        with open(scratch / "clean.sam", "wb") as clean:
            # Starting with a comment makes sure that htslib takes the file for SAM.
            added = [b"@CO\tconverted\n", *(b"@SQ\tSN:%s\tLN:%d\n" % (contig, _UNKNOWN_LENGTH) for contig in used)]
            added = added[:1] if listed else added
            clean.writelines(added)
            clean.writelines(_without_blanks(chunk) for _, chunk in text_chunks(path))
        try:
            run(pysam.view, "--no-PG", "-1", "-o", folder.absolute() / COPY_FILE, scratch / "clean.sam")
        except HtslibError as error:
            raise _refusal(path, error, len(added)) from None
    header, census, index = index_sorted(folder / COPY_FILE, name, folder, NO_LIMIT)
    census = replace(census, has_lengths=bool(listed))
    save_index(folder, header, census, index)
    return describe("sam", name, header, census)


def _check(path: Path, max_bytes: int) -> tuple[set[bytes], dict[bytes, None]]:
    """The contigs that the header lists, and those that records use."""
    listed: set[bytes] = set()
    used: dict[bytes, None] = {}
    for first, chunk in text_chunks(path, max_bytes):
        contigs = _RECORD.findall(chunk) if used else []
        if len(contigs) == chunk.count(b"\n") and used.keys() >= set(contigs):
            continue
        for line, text in enumerate(chunk.split(b"\n"), first):
            if text.startswith(b"@"):
                if used or not _HEADER_LINE.fullmatch(text):
                    raise invalid_line(line, "is a header line that comes after the reads, or has no tabs")
                for sample in _SAMPLE_NAME.findall(text):
                    decode_name(sample, line)
                if contig := _CONTIG_NAME.match(text):
                    listed.add(contig[1])
            elif text:
                if not (record := _RECORD.match(text + b"\n")):
                    raise invalid_line(line, _fault(text))
                if listed and record[1] not in listed and record[1] != b"*":
                    raise invalid_line(line, f"is on contig {shown(record[1])}, which no @SQ line of the header lists")
                used[record[1]] = None
    used.pop(b"*", None)
    return listed, used


def _fault(text: bytes) -> str:
    values = text.split(b"\t")
    if len(values) < len(_FIELDS):
        return f"has {len(values)} fields, where a SAM record has at least {len(_FIELDS)}, separated by tabs"
    checks = zip(_FIELDS.items(), values, strict=False)
    return next(f"has {shown(value)} as {name}" for (name, form), value in checks if not re.fullmatch(form, value))


def _without_blanks(chunk: bytes) -> bytes:
    return re.sub(rb"\n\n+", b"\n", chunk).lstrip(b"\n") if b"\n\n" in chunk or chunk[:1] == b"\n" else chunk


def _refusal(path: Path, error: HtslibError, added: int) -> Problem:
    if found := re.search(r"Parse error at line (\d+)", str(error)):
        for line in itertools.islice(_line_numbers(path), max(int(found[1]) - added - 1, 0), None):
            return invalid_line(line, f"is not valid SAM: {error.complaint()}")
    return Problem("invalid_header", f"The SAM header is not valid: {error.complaint()}.")


def _line_numbers(path: Path) -> Iterator[int]:
    for first, chunk in text_chunks(path):
        yield from (line for line, text in enumerate(chunk.split(b"\n"), first) if text)
