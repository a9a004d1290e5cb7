"""One header for the reads of several files, with the reference's contigs in the reference's order."""

import gzip
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from worker.engines.arrays import Ints
from worker.formats.alignments import Alignments
from worker.formats.bam.header import Header, header_bytes, read_header
from worker.formats.bam.source import BamSource, Source
from worker.formats.cram.source import CramSource
from worker.formats.matching import match_contigs
from worker.specs.errors import Problem

_PROGRAM = "genocall"


class Contigs(NamedTuple):
    names: list[str]
    lengths: list[int]
    numbers: list[Ints]  # for each file, the new number of each of its contigs, and lastly -1 for none


def joint_contigs(alignments: Alignments) -> Contigs:
    """Contigs that the reference lacks come last, since a read's mate may lie on one."""
    genome = alignments.genome
    names, lengths, index, numbers = list(genome.names), genome.lengths.tolist(), dict(genome.index), []
    for source in alignments.sources:
        matched = match_contigs(source, alignments.reference)[0].copy()
        for number in np.flatnonzero(matched < 0).tolist():
            if (name := source.names[number]) not in index:
                index[name] = len(names)
                names.append(name)
                lengths.append(int(source.lengths[number]))
            matched[number] = index[name]
        numbers.append(np.append(matched, -1))
    return Contigs(names, lengths, numbers)


def check_groups(sources: Sequence[Source]) -> None:
    """In one BAM, only its read group tells which sample a read is of."""
    cure = "Give each file read groups of its own (samtools addreplacerg), or realign the files one at a time."
    seen: dict[str, tuple[object, str]] = {}
    for source in sources if len(sources) > 1 else ():
        name = source.file.name
        if source.census.reads_by_group[-1] or not all(group.sample for group in source.groups):
            detail = f"Reads of {name} name no sample, so they could not be told from the other files' reads. {cure}"
            raise Problem("ambiguous_read_group", detail, field="alignments")
        for group in source.groups:
            other, other_name = seen.setdefault(group.id, (group, name))
            if other != group:
                detail = f"Read group {group.id} is one thing in {other_name} and another in {name}. {cure}"
                raise Problem("ambiguous_read_group", detail, field="alignments")


def joint_header(sources: Sequence[Source], contigs: Contigs) -> bytes:
    """Of lines with one type and name, the first file's is kept."""
    lines: dict[tuple[str, str], str] = {}
    for source in sources:
        for line in _header_text(source).replace("\r\n", "\n").split("\n"):
            kind, *fields = line.split("\t")
            name = next((field[3:] for field in fields if field[:3] in ("ID:", "SN:")), line)
            lines.setdefault((kind, line if kind == "@CO" else name), line)
    programs = [name for kind, name in lines if kind == "@PG"]
    own = next(name for n in range(len(programs) + 1) if (name := f"{_PROGRAM}.{n}" if n else _PROGRAM) not in programs)
    pairs = list(zip(contigs.names, contigs.lengths, strict=True))
    text = [
        "@HD\tVN:1.6\tSO:coordinate",
        *(lines.get(("@SQ", name), f"@SQ\tSN:{name}\tLN:{length}") for name, length in pairs),
        *(line for (kind, _), line in lines.items() if kind in ("@RG", "@PG", "@CO")),
        f"@PG\tID:{own}\tPN:{_PROGRAM}\tDS:Local realignment" + "".join(f"\tPP:{name}" for name in programs[-1:]),
    ]
    return header_bytes(Header("\n".join([*text, ""]), contigs.names, contigs.lengths))


def _header_text(source: Source) -> str:
    if isinstance(source, CramSource):
        return source.decoder.header.text
    with gzip.open(cast(BamSource, source).path) as file:
        return read_header(file.read).text
