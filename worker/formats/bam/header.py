"""The header of an alignment file."""

from collections.abc import Callable
from dataclasses import dataclass

from worker.formats.bam.bgzf import damaged
from worker.specs.errors import Problem

_MAX_TEXT = 1 << 30
_MAX_NAME = 1 << 16


@dataclass(frozen=True)
class ReadGroup:
    id: str
    sample: str | None
    library: str | None
    platform: str | None


@dataclass(frozen=True)
class Header:
    text: str
    names: list[str]
    lengths: list[int]

    def lines(self, tag: str) -> list[dict[str, str]]:
        """The fields of each line of one type, such as `@RG`."""
        rows = (line.rstrip("\r ").split("\t") for line in self.text.split("\n") if line.startswith(tag + "\t"))
        return [{field[:2]: field[3:] for field in row[1:]} for row in rows]

    def read_groups(self) -> list[ReadGroup]:
        groups: dict[str, dict[str, str]] = {}
        for line in self.lines("@RG"):
            if "ID" in line and groups.setdefault(line["ID"], line).get("SM") != line.get("SM"):
                detail = f"The header gives read group {line['ID']} to two samples. Give each group an ID of its own."
                raise Problem("ambiguous_read_group", detail)
        return [ReadGroup(name, g.get("SM") or None, g.get("LB") or None, g.get("PL")) for name, g in groups.items()]


def decode_header(text: bytes) -> str:
    """Bytes that are not UTF-8 become escapes, so that two names that differ in them stay apart."""
    return text.rstrip(b"\0").decode(errors="backslashreplace")


def header_bytes(header: Header) -> bytes:
    def counted(text: bytes) -> bytes:
        return len(text).to_bytes(4, "little") + text

    pairs = zip(header.names, header.lengths, strict=True)
    contigs = [counted(name.encode() + b"\0") + length.to_bytes(4, "little") for name, length in pairs]
    return b"".join([b"BAM\1", counted(header.text.encode()), len(contigs).to_bytes(4, "little"), *contigs])


def read_header(take: Callable[[int], bytes]) -> Header:
    """`take` gives exactly so many decompressed bytes, or raises."""

    def number(what: str, limit: int) -> int:
        if (value := int.from_bytes(take(4), "little")) > limit:
            raise damaged(f"the header gives {value} as {what}")
        return value

    if take(4) != b"BAM\1":
        raise damaged("it does not start as a BAM does")
    text = decode_header(take(number("its length", _MAX_TEXT)))
    names, lengths = [], []
    for _ in range(number("the number of contigs", 2**30)):
        names.append(decode_header(take(number("the length of a name", _MAX_NAME))))
        lengths.append(number("a contig's length", 2**31 - 1))
    return Header(text, names, lengths)
