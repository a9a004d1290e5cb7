"""Have htslib decode chosen containers.

htslib would look for a missing reference wherever a header's M5 and UR point. So it never sees the user's
header: the containers are put behind one of ours, which has numbers for names and nothing to follow.
"""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pysam

from worker.formats.bam.bgzf import blocks, damaged
from worker.formats.bam.header import Header
from worker.formats.cram.containers import Container, containers, opening, read_header, read_version
from worker.formats.htslib import HtslibError, link_into, run, scratch_folder
from worker.specs.errors import Problem

# htslib's bits for the fields to decode. Without TLEN and SEQ it needs no reference, and records keep their sizes.
_ALL_FIELDS, _TEMPLATE_LENGTH, _SEQUENCE = 0x1FFF, 0x100, 0x200
_FEWEST_RECORDS, _MOST_BYTES = 2000, 1 << 18


class Bases(NamedTuple):
    """What sequences are rebuilt from."""

    letters: Path
    extents: list[tuple[int, int]]  # by the CRAM's contig number: offset and length in `letters`
    lacking: frozenset[int]  # contigs whose extents merely stand in, and whose reads are never used
    name: str  # of the reference


class Decoder:
    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        with open(path, "rb") as file:
            self.version = read_version(file)
            self.header, self.first_offset = read_header(file, self.version)
        self._opening = opening(self.version, _private_header(self.header))

    def runs(self, file: BinaryIO, offset: int) -> Iterator[list[Container]]:
        """Containers from here on, in runs that are worth a call to htslib, which parses the header each time."""
        scale = 1 + len(self.header.names) // _FEWEST_RECORDS
        batch: list[Container] = []
        records = 0
        for container in containers(file, self.version, offset):
            batch.append(container)
            records += container.records
            if records >= _FEWEST_RECORDS * scale or container.end - batch[0].offset >= _MOST_BYTES * scale:
                yield batch
                batch, records = [], 0
        if batch:
            yield batch

    def decode(self, batch: Sequence[Container], bases: Bases | None) -> bytes:
        """BAM records. Without bases, their sequences are of the right length but mean nothing."""
        filled = (container for container in batch if container.records)
        parts = itertools.groupby(filled, lambda container: bool(bases and container.contig not in bases.lacking))
        return b"".join(self._decode(list(part), bases if known else None) for known, part in parts)

    def _decode(self, batch: list[Container], bases: Bases | None) -> bytes:
        with scratch_folder() as scratch, open(self.path, "rb") as file:
            file.seek(batch[0].offset)
            (scratch / "part.cram").write_bytes(self._opening + file.read(batch[-1].end - batch[0].offset))
            fields = _ALL_FIELDS if bases else _ALL_FIELDS & ~(_TEMPLATE_LENGTH | _SEQUENCE)
            settings = (f"required_fields={fields}", "decode_md=0", "name_prefix=read")
            options = [word for setting in settings for word in ("--input-fmt-option", setting)]
            if bases:
                rows = (f"{n}\t{size}\t{start}\t{size}\t{size + 1}\n" for n, (start, size) in enumerate(bases.extents))
                (scratch / "letters.fai").write_text("".join(rows))
                options += ["--input-fmt-option", f"reference={link_into(scratch, 'letters', bases.letters)}"]
            try:
                run(pysam.view, "--no-PG", "-u", *options, "-o", scratch / "part.bam", scratch / "part.cram")
            except HtslibError as error:
                raise self._refusal(error, batch[0], bases) from None
            with open(scratch / "part.bam", "rb") as decoded:
                return _without_header(b"".join([content for _, content in blocks(decoded)]))

    def _refusal(self, error: HtslibError, container: Container, bases: Bases | None) -> Problem:
        if bases and "MD5" in str(error):
            place = f" on {self.header.names[container.contig]}" if container.contig >= 0 else ""
            detail = (
                f"The reads of {self.name}{place} fail their checksum against {bases.name}. "
                "A CRAM can be decoded only with the reference that it was written with."
            )
            return Problem("cram_reference_mismatch", detail, field="reference")
        return damaged(f"the container at byte {container.offset} of {self.name} is invalid, as {error.complaint()}")


def _private_header(header: Header) -> str:
    """Records name their read group by its place among the header's."""
    groups = dict.fromkeys(line["ID"] for line in header.lines("@RG") if "ID" in line)
    return "".join(
        [
            "@HD\tVN:1.6\tSO:coordinate\n",
            *(f"@SQ\tSN:{number}\tLN:{max(length, 1)}\n" for number, length in enumerate(header.lengths)),
            *(f"@RG\tID:{group}\n" for group in groups),
        ]
    )


def _without_header(stream: bytes) -> bytes:
    at = 8 + int.from_bytes(stream[4:8], "little")
    count, at = int.from_bytes(stream[at : at + 4], "little"), at + 4
    # The names are the numbers from 0, so their lengths are known: count the digits.
    digits = count + sum(count - 10**power for power in range(1, 10) if count > 10**power)
    return stream[at + 9 * count + digits :]
