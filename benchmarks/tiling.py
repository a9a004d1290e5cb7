"""Large inputs, made by copying sim30 onto many contigs."""

import gzip
import io
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, simulated
from worker.formats.bam.header import read_header
from worker.formats.bgzf_output import write_blocks

_CONTIG_FIELDS = (4, 24)  # offsets of a record's own contig and its mate's


def tiled(copies: int) -> Path:
    """The folder with ref.fa and reads.bam: contigs tile1, tile2 and so on, each of 4 Mb at 30x."""
    folder, source = DATA / f"tiled{copies}", simulated("sim30")
    if not (folder / "reads.bam").exists():
        folder.mkdir(exist_ok=True)
        names = [f"tile{number + 1}" for number in range(copies)]
        sequence = (source / "ref.fa").read_text().partition("\n")[2]
        with open(folder / "ref.fa", "w") as fasta:
            fasta.writelines(f">{name}\n{sequence}" for name in names)
        write_blocks(folder / "partial.bam", _pieces(source / "reads.bam", names))
        (folder / "partial.bam").rename(folder / "reads.bam")
    return folder


def _pieces(bam: Path, names: list[str]) -> Iterator[bytes | bytearray]:
    stream = io.BytesIO(gzip.decompress(bam.read_bytes()))
    (length,), records = read_header(stream.read).lengths, bytearray(stream.read())
    text = "".join(f"@SQ\tSN:{name}\tLN:{length}\n" for name in names) + "@RG\tID:sim\tSM:sim\n"
    yield b"BAM\1" + struct.pack("<i", len(text)) + text.encode() + struct.pack("<i", len(names))
    yield b"".join(struct.pack("<i", len(name) + 1) + name.encode() + struct.pack("<xi", length) for name in names)
    fields, at = [], 0
    while at < len(records) and records[at + _CONTIG_FIELDS[0]] == 0:
        fields += [at + offset for offset in _CONTIG_FIELDS if records[at + offset] == 0]
        at += 4 + int.from_bytes(records[at : at + 4], "little")
    del records[at:]
    places = np.array(fields)[:, None] + np.arange(4)
    for number in range(len(names)):
        np.frombuffer(records, np.uint8)[places] = list(number.to_bytes(4, "little"))
        yield records
