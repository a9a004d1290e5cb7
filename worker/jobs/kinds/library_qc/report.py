"""Turn the counts into a report for each sample and library."""

import math

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.consensus_error import consensus_quality, mean_quality, poisson_shares, quality_at_depths
from worker.engines.library.bases import DEEPEST
from worker.engines.library.flags import FLAG_COUNTS
from worker.engines.library.fragments import FRAGMENT_COUNTS
from worker.jobs.kind import Json
from worker.jobs.kinds.library_qc.calibration import describe_calibration
from worker.jobs.kinds.library_qc.counts import Counts, Libraries
from worker.jobs.kinds.library_qc.duplicates import Complexity, complexity, describe_duplicates, reached_length

_BREADTHS = (1, 10, 20, 30)


class Reporter:
    def __init__(self, libraries: Libraries, counts: Counts, positions: int, min_base_quality: int) -> None:
        self._libraries, self._counts = libraries, counts
        self._positions, self._min_base_quality = positions, min_base_quality

    def reached_length(self, sample: int) -> float:
        track, bases = self._libraries.tracks.firsts[sample + 1] - 1, self._counts.bases
        return reached_length(self._positions, int(bases.depths[track].sum()), int(bases.depth_sums[track, 0]))

    def sample(self, sample: int) -> Json:
        own, first_track = self._libraries.of_sample[sample], int(self._libraries.tracks.firsts[sample])
        length, counts = self.reached_length(sample), self._counts
        found = [complexity(counts.fragments[library], counts.insert_sizes[library], length) for library in own]
        reports = [self._report([library], first_track + at, [found[at]]) for at, library in enumerate(own)]
        whole = self._report(own, first_track + len(own), found) if len(own) > 1 else reports[0]
        names = [self._libraries.names[library] for library in own]
        return whole | {"libraries": [{"name": name} | report for name, report in zip(names, reports, strict=True)]}

    def _report(self, libraries: list[int], track: int, complexities: list[Complexity]) -> Json:
        counts = self._counts
        tables = counts.flags, counts.fragments, counts.insert_sizes, counts.bases.bases, counts.bases.cycles
        flags, fragments, insert_sizes, bases, cycles = (table[libraries].sum(axis=0) for table in tables)
        depth = _describe_depth(counts.bases.depths[track], counts.bases.depth_sums[track], self._positions)
        return {
            "reads": dict(zip(FLAG_COUNTS, flags.tolist(), strict=True)),
            "duplicates": describe_duplicates(fragments, complexities),
            "insert_sizes": _describe_inserts(fragments, insert_sizes),
            "depth": depth,
            "qualities": _describe_qualities(bases.sum(axis=(0, 2, 3)), self._min_base_quality, depth),
            "calibration": describe_calibration(bases, cycles),
        }


def _describe_inserts(fragments: Ints, insert_sizes: Ints) -> Json:
    counts, sizes = insert_sizes[:-1], np.flatnonzero(insert_sizes[:-1])
    report: Json = dict(zip(FRAGMENT_COUNTS[4:], fragments[4:].tolist(), strict=True))
    report |= {"longer": int(insert_sizes[-1]), "mean": None, "standard_deviation": None, "median": None}
    if len(sizes):
        mean = float(np.average(sizes, weights=counts[sizes]))
        deviation = math.sqrt(np.average((sizes - mean) ** 2, weights=counts[sizes]))
        report |= {"mean": mean, "standard_deviation": deviation, "median": _median(counts)}
    return report | {"histogram": _rows(counts)}


def _describe_depth(covered: Ints, sums: Ints, positions: int) -> Json:
    total, squares = sums.tolist()
    mean = total / max(positions, 1)
    counts = np.append(positions - covered.sum(), covered[1:])
    # Far enough to show the Poisson curve's tail too.
    shown = min(max(np.flatnonzero(counts).max(initial=0), int(mean + 4 * math.sqrt(mean))), DEEPEST) + 1
    poisson = poisson_shares(mean, max(shown, max(_BREADTHS)))
    if shown > DEEPEST:
        poisson[DEEPEST] = max(1 - poisson[:DEEPEST].sum(), 0)
    return {
        "positions": positions,
        "mean": mean,
        "median": _median(counts),
        "dispersion": (squares * positions - total**2) / (total * positions) if total else None,
        "breadth": {str(depth): int(counts[depth:].sum()) / max(positions, 1) for depth in _BREADTHS},
        "poisson_breadth": {str(depth): max(1 - float(poisson[:depth].sum()), 0) for depth in _BREADTHS},
        "histogram": counts[:shown].tolist(),
        "poisson": (poisson[:shown] * positions).tolist(),
    }


def _describe_qualities(counts: Ints, min_quality: int, depth: Json) -> Json:
    total = int(counts.sum())
    report = {
        "bases": total,
        "histogram": _rows(counts),
        "share_q30": int(counts[30:].sum()) / total if total else None,
    }
    single = measured = poisson = None
    if depth["mean"]:
        single = mean_quality(np.where(np.arange(len(counts)) >= min_quality, counts, 0.0))
        measured = quality_at_depths(np.array(depth["histogram"][1:], np.float64), single)
        poisson = consensus_quality(depth["mean"], single)
    return report | {
        "single_read_quality": single,
        "consensus_quality": measured,
        "consensus_error_rate": None if measured is None else 10 ** (-measured / 10),
        "poisson_consensus_quality": poisson,
    }


def _median(counts: Ints) -> int:
    return int(np.cumsum(counts).searchsorted((counts.sum() + 1) // 2))


def _rows(counts: Ints) -> list[list[int]]:
    values = np.flatnonzero(counts)
    return np.stack([values, counts[values]], axis=1).tolist()
