"""Contig names that differ only by convention."""

from worker.formats.genome import Genome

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


def some_names(names: list[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
