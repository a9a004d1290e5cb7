"""Contig names that differ only by convention."""

import numpy as np

from worker.engines.arrays import Ints
from worker.formats.genome import Genome
from worker.specs.errors import Notice, Problem

_MITOCHONDRION = ("chrM", "MT", "M", "chrMT")


def other_spellings(name: str) -> tuple[str, ...]:
    if name in _MITOCHONDRION:
        return tuple(spelling for spelling in _MITOCHONDRION if spelling != name)
    return (name[3:],) if name[:3].lower() == "chr" else ("chr" + name,)


def find_contig(genome: Genome, name: str) -> int | None:
    """The contig of that name or, failing that, the only one that is another spelling of it."""
    if name in genome.index:
        return genome.index[name]
    matches = [genome.index[spelling] for spelling in other_spellings(name) if spelling in genome.index]
    return matches[0] if len(matches) == 1 else None


def match_names(names: list[str], genome: Genome, owner: str) -> tuple[Ints, list[Notice]]:
    """The genome's number for each of a file's contigs, or -1."""
    if names == genome.names:
        return np.arange(len(names)), []
    matched, renamed = np.full(len(names), -1, np.int64), []
    taken = {genome.index[name]: name for name in names if name in genome.index}
    for number, name in enumerate(names):
        if (contig := find_contig(genome, name)) is None:
            continue
        if taken.setdefault(contig, name) != name:
            detail = f"{owner} has both {taken[contig]} and {name}, which name the same contig. Use one spelling."
            raise Problem("ambiguous_contig", detail)
        matched[number] = contig
        if genome.names[contig] != name:
            renamed.append(f"{name} as {genome.names[contig]}")
    detail = f"In {owner}, read {some_names(renamed)}."
    return matched, [Notice(code="contig_renamed", detail=detail)] if renamed else []


def some_names(names: list[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
