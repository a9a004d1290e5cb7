"""FASTA, streamed into a prepared reference."""

import hashlib
import re
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from worker.formats.contig_names import some_names
from worker.formats.genome import SPACER
from worker.formats.reference import CHECKSUMS_FILE, CONTIGS_FILE, LETTERS_FILE
from worker.formats.stored import Prepared
from worker.formats.text import decode_name, invalid_line, shown, text_blocks
from worker.specs.errors import Notice, Problem

_LETTERS, _BLANKS, _NOT_A_BASE = b"ACGTNRYSWKMBDHV", b"\n \t", b"?"
# RNA's U is T. A gap or mask keeps its place, as it does in samtools, and is an unknown base.
_MEANINGS = dict(zip(_LETTERS + b"UX-.*", _LETTERS + b"TNNNN", strict=True))
_UPPER_CASE = bytes(_MEANINGS.get(bytes([code]).upper()[0], _NOT_A_BASE[0]) for code in range(256))
_NAME_OR_COMMENT = re.compile(rb"[>;#]")
_LONGEST_CONTIG, _LONGEST_NAME_LINE = 2**31 - 1, 1 << 24


class _Contigs:
    def __init__(self, letters: BinaryIO) -> None:
        self.lengths: dict[str, int] = {}
        self.checksums: list[Any] = []
        self.line = 1
        self._letters, self._name = letters, ""

    def start(self, heading: bytes) -> None:
        if heading[:1] == b">":
            if not (words := heading[1:].split(None, 1)):
                raise invalid_line(self.line, "starts a sequence but gives it no name")
            self._name = decode_name(words[0], self.line)
            if self._name in self.lengths or not self._name.isprintable():
                raise invalid_line(self.line, f"must give a printable name that is new, but has {shown(self._name)}")
            self.lengths[self._name] = 0

    def extend(self, text: bytes) -> None:
        letters = text.translate(_UPPER_CASE, _BLANKS)
        if _NOT_A_BASE in letters or (letters and not self._name):
            at = next(at for at, code in enumerate(text) if code not in _BLANKS and self._is_stray(code))
            line = self.line + text.count(b"\n", 0, at)
            raise invalid_line(line, f"has {shown(text[at : at + 1])}, which is not a base of a named DNA sequence")
        if letters:
            if not self.lengths[self._name]:
                self._letters.write(b"\n" * SPACER)
                self.checksums.append(hashlib.md5(usedforsecurity=False))
            self._letters.write(letters)
            self.checksums[-1].update(letters)
            self.lengths[self._name] += len(letters)
        self.line += text.count(b"\n")

    def _is_stray(self, code: int) -> bool:
        return not self._name or _UPPER_CASE[code] == _NOT_A_BASE[0]


def prepare_fasta(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    with open(folder / LETTERS_FILE, "wb", buffering=1 << 20) as letters:
        contigs, unfinished = _Contigs(letters), b""
        for block in text_blocks(path, max_bytes):
            unfinished = _read_block(unfinished + block, contigs)
        _read_block(unfinished + b"\n", contigs)
    lengths = {contig: length for contig, length in contigs.lengths.items() if length}
    if not lengths:
        raise Problem("empty_file", f"{name} has names but no bases. Check the step that made it.")
    if long := [contig for contig, length in lengths.items() if length > _LONGEST_CONTIG]:
        detail = f"{some_names(long)} has over {_LONGEST_CONTIG:,} bases, which BAM cannot address. Split it."
        raise Problem("contig_too_long", detail)
    (folder / CONTIGS_FILE).write_bytes(orjson.dumps({"names": list(lengths), "lengths": list(lengths.values())}))
    (folder / CHECKSUMS_FILE).write_bytes(b"".join(checksum.digest() for checksum in contigs.checksums))
    empty = [contig for contig in contigs.lengths if contig not in lengths]
    detail = f"{name} has no bases for {some_names(empty)}, which is left out."
    details = {"contigs": len(lengths), "bases": sum(lengths.values())}
    return Prepared("fasta", details, [Notice(code="empty_contigs", detail=detail)] if empty else [])


def _read_block(block: bytes, contigs: _Contigs) -> bytes:
    """Returns a last line that names a sequence but has not ended yet."""
    at = 0
    # Looking for one byte is many times quicker than looking for any of three.
    has_comments = b";" in block or b"#" in block
    while at < len(block):
        if has_comments:
            mark = found.start() if (found := _NAME_OR_COMMENT.search(block, at)) else -1
        else:
            mark = block.find(b">", at)
        contigs.extend(block[at:] if mark < 0 else block[at:mark])
        if mark < 0:
            break
        if block[mark] != ord(">") and block[block.rfind(b"\n", 0, mark) + 1 : mark].strip():
            contigs.extend(block[mark : mark + 1])
        if (at := block.find(b"\n", mark)) < 0:
            if len(block) - mark > _LONGEST_NAME_LINE:
                raise invalid_line(contigs.line, "never ends. A sequence must start on the line after its name")
            return block[mark:]
        contigs.start(block[mark:at])
    return b""
