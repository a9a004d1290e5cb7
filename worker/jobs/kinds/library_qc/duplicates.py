"""Split a library's duplicates into those of chance and those of PCR, and say what more sequencing would give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.duplicate_rates import chance_duplicate_rate, distinct_reads, library_size, solve_rising
from worker.engines.library.fragments import FRAGMENT_COUNTS
from worker.jobs.kind import Json

_MULTIPLES = (0.25, 0.5, 1, 1.5, 2, 3, 5, 10)
_DEVIATIONS = 3


@dataclass(frozen=True)
class Complexity:
    fragments: int
    duplicates: int
    chance_rate: float
    molecules_seen: float
    library_size: float | None


def reached_length(positions: int, covered: int, bases: int) -> float:
    """How much of the regions the reads were drawn from.

    Reads of a panel, or of a slice of a BAM, crowd into a small part of a contig. This is the length over which
    Poisson depth would leave as many positions covered: the same equation as that of a library's size.
    """
    return min(library_size(bases, 1 - covered / bases), positions) if covered < bases else positions


def complexity(fragments: Ints, insert_sizes: Ints, length: float) -> Complexity:
    """U molecules show U(1 - chance rate at U) distinct ends. Solving that for U leaves the PCR duplicates."""
    counts = dict(zip(FRAGMENT_COUNTS, fragments.tolist(), strict=True))
    if counts["pairs"] >= counts["singles"]:
        total, duplicates = counts["pairs"], counts["duplicate_pairs"]
        shares = insert_sizes[:-1][insert_sizes[:-1] > 0] / max(total, 1)
    else:
        total, duplicates, shares = counts["singles"], counts["duplicate_singles"], np.array([0.5, 0.5])
    if not total:
        return Complexity(0, 0, 0, 0, None)

    def distinct_ends(molecules: float) -> float:
        return molecules * (1 - chance_duplicate_rate(molecules, shares, length))

    chance_rate, distinct = chance_duplicate_rate(total, shares, length), max(total - duplicates, 1)
    # A size from an excess that is within the noise of the chance duplicates would be a number at random.
    if total - distinct <= total * chance_rate + _DEVIATIONS * math.sqrt(total * chance_rate * (1 - chance_rate)):
        return Complexity(total, duplicates, chance_rate, total, None)
    seen = solve_rising(distinct_ends, distinct, distinct, total)
    return Complexity(
        total, duplicates, chance_rate, seen, library_size(total, 1 - seen / total) if seen < total else None
    )


def describe_duplicates(fragments: Ints, libraries: Sequence[Complexity]) -> Json:
    """For one library, or for a sample's together."""
    counts = dict(zip(FRAGMENT_COUNTS[:4], fragments.tolist(), strict=False))
    duplicates, reads = (
        2 * counts["duplicate_pairs"] + counts["duplicate_singles"],
        2 * counts["pairs"] + counts["singles"],
    )
    report: Json = {**counts, "duplicate_reads": duplicates, "further_sequencing": []}
    report |= dict.fromkeys(("rate", "chance_rate", "chance_duplicates", "pcr_rate", "library_size"))
    if not (total := sum(library.fragments for library in libraries)):
        return report
    copies = total - sum(library.molecules_seen for library in libraries)
    report |= {
        "rate": duplicates / reads,
        "chance_rate": sum(library.chance_rate * library.fragments for library in libraries) / total,
        "chance_duplicates": max(sum(library.duplicates for library in libraries) - copies, 0),
        "pcr_rate": copies / total,
    }
    sized = [(library.fragments, library.library_size) for library in libraries if library.library_size]
    if sum(count for count, _ in sized) == total:
        report["library_size"] = sum(size for _, size in sized)
        for multiple in _MULTIPLES:
            distinct = sum(distinct_reads(count * multiple, size) for count, size in sized)
            point = {"multiple": multiple, "fragments": total * multiple, "distinct_molecules": distinct}
            report["further_sequencing"].append(point | {"pcr_rate": 1 - distinct / (total * multiple)})
    return report
