"""Tell a file's kind from its first bytes."""

import io
import re
from pathlib import Path

from worker.formats.text import decode_start, decompressed, shown
from worker.specs.errors import Problem

_RAW_BYTES, _START_BYTES, _STEP = 1 << 18, 1 << 16, 1 << 9
_SIGNATURES = {b"BAM\1": "bam", b"CRAM": "cram", b"BCF\2": "bcf"}
_STARTS = {
    "fasta": rb"(?:[;#][^\n]*+\s++)*+>",
    "sam": rb"@(?:HD|SQ|RG|PG|CO)\s|[^\t\n]++\t\d++\t[^\t\n]++\t\d++\t\d++\t(?:\*|(?:\d++[MIDNSHP=X])++)\t",
    "vcf": rb"##fileformat=VCF|(?:##[^\n]*+\s++)*+#CHROM\s++POS\s++ID\s",
    "beagle": rb'(?:#[^\n]*+\s++)*+(?i:"?marker"?\s++"?allele)',
    "recalibration": rb'\{\s*+"format"\s*+:\s*+"genocall-recalibration"',
    "pileup-json": rb'(?:\{.{0,4096}?"pileup"\s*+:\s*+)?\[\s*+\{\s*+"(?:contig|position|ref|samples)"',
}
_PREAMBLE = re.compile(rb"#|(?:track|browser)(?:\s|$)")
_INTEGER = re.compile(rb"(?i)-?\d[\d,]*+(?:\.0|(?:\.\d++)?e\+\d++)?")
_NUMBER = re.compile(rb"(?i)[-+]?(?:[\d.,]++(?:e[-+]?\d++)?|inf(?:inity)?|nan)")
_OTHERS = {
    rb"\s*@[^\n]*+\n[A-Za-z.]++\s++\+": "is FASTQ: reads that are not aligned yet. Align them, and upload the BAM",
    rb"PK\x03\x04": "is a zip archive or a spreadsheet. Upload the file inside it, or save it as tab-separated text",
    rb"BZh|\xfd7zXZ|\x28\xb5\x2f\xfd": "is compressed, but not with gzip. Decompress it first",
    rb"BAI\x01|CSI\x01|TBI\x01": "is an index. Upload the file that it indexes; no index is needed",
    rb".{257}ustar": "is a tar archive. Upload the files inside it one by one",
    rb"crypt4gh": "is encrypted. Decrypt it first",
    rb"(?i)\s*<(?:!doctype|html|\?xml)": "is a web page, as a failed download leaves. Download it again",
    rb"version https://git-lfs": "is a Git LFS pointer. Run `git lfs pull` to get the file itself",
    rb"\s*[ACGTNacgtn]{20}": "is a sequence with no name. Put a line such as `>chr1` before it",
    rb"\s*[\[{]": "is JSON, but not a list of pileup sites with contig, position, ref and samples",
    rb"(?=[ -~]++\n)[^\n,;]++[,;][^\n,;]*+[,;]": "has columns separated by commas or semicolons. Save it with tabs",
}


def sniff(path: Path) -> str:
    """The kind of file, from its first bytes; `unknown` if none fits. Quick, pure Python, and never raises."""
    start = _start(path)[0]
    if start[:4] in _SIGNATURES and (start[:4] != b"CRAM" or start[4:5] < b"\t"):
        return _SIGNATURES[start[:4]]
    text = decode_start(start).lstrip()
    for kind, pattern in _STARTS.items():
        if re.match(pattern, text, re.DOTALL):
            return kind
    rows = [
        line for line in map(bytes.strip, text.replace(b'"', b"").split(b"\n")) if line and not _PREAMBLE.match(line)
    ]
    # The first row may name the columns.
    return next(filter(None, (_table_kind(row.split(None, 12)[:12]) for row in rows[:2])), "unknown")


def unrecognised(path: Path, name: str) -> Problem:
    """Say what a file of no known kind seems to be."""
    start, fault = _start(path)
    text = decode_start(start)
    if fault:
        return fault
    if not text.strip():
        return Problem("empty_file", f"{name} is empty. Check the step that made it, and upload it again.")
    for pattern, cause in _OTHERS.items():
        if re.match(pattern, start, re.DOTALL) or re.match(pattern, text, re.DOTALL):
            return Problem("unknown_format", f"{name} {cause}.")
    first_line = shown(text.lstrip().partition(b"\n")[0])
    return Problem(
        "unknown_format",
        f"{name} starts with {first_line}, which is not FASTA, BAM, SAM, CRAM, BED, VCF, BCF, mpileup text, "
        "pileup JSON, a likelihood table or a recalibration matrix.",
    )


def _start(path: Path) -> tuple[bytes, Problem | None]:
    """The first decompressed bytes, and what cut them short. The work is bounded whatever the file holds."""
    start = bytearray()
    try:
        with open(path, "rb") as file:
            raw = file.read(_RAW_BYTES)
    except OSError as error:
        return b"", Problem("unreadable_file", f"The file cannot be read: {error.strerror}.")
    try:
        for block in decompressed(io.BufferedReader(io.BytesIO(raw)), block_size=_STEP):
            start += block
            if len(start) >= _START_BYTES:
                break
    except Problem as fault:
        return bytes(start), fault
    return bytes(start), None


def _table_kind(fields: list[bytes]) -> str | None:
    if len(fields) < 3 or not _INTEGER.fullmatch(fields[1]):
        return None
    if len(fields) > 3 and re.fullmatch(rb"[A-Za-z*]", fields[2]) and fields[3].isdigit():
        return "mpileup"
    numeric = len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[2:]))
    # A BED row's end is positive, and a log-likelihood never is.
    if _INTEGER.fullmatch(fields[2]) and not (numeric and fields[2][:1] in b"-0"):
        return "bed"
    return "glf" if numeric else None
