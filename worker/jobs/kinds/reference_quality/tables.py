"""What is said of the scores as a whole: the summary, and the tables of contigs, corrections and bins."""

import math

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.reference_quality.scoring import CERTAIN
from worker.engines.reference_quality.tally import (
    BIN_NAMES,
    CORRECTED_COUNT,
    DEFICIT,
    SCORE_SUM,
    SCORES,
    UNCOVERED_COUNT,
    UNKNOWN_COUNT,
    UNSUPPORTED_COUNT,
)
from worker.engines.segments import sites_of
from worker.engines.spans import clip_spans
from worker.formats.scores.store import ScoreStore
from worker.jobs.kind import Json

_CONTIGS_IN_SUMMARY, _CORRECTIONS_IN_SUMMARY = 100, 100


def summarize(store: ScoreStore, histogram: Ints) -> Json:
    """A summary is part of the job's record, so its lists are cut short. The result has them whole."""
    contigs, tallies = store.contig_tallies
    total = tallies.sum(axis=0)
    total[DEFICIT] = tallies[:, DEFICIT].max(initial=0)
    corrections = store.corrections(0, int(store.span_sites[-1]))
    return _counts(total.tolist()) | {
        "histogram": _histogram_rows(histogram),
        "binned_histogram": dict(zip(BIN_NAMES, total.tolist(), strict=False)),
        "contig_count": len(contigs),
        "contigs": contig_rows(store, contigs[:_CONTIGS_IN_SUMMARY], tallies[:_CONTIGS_IN_SUMMARY]),
        "corrections": correction_rows(store, corrections[:_CORRECTIONS_IN_SUMMARY]),
    }


def contig_rows(store: ScoreStore, contigs: Ints, tallies: Ints) -> list[Json]:
    genome = store.genome
    return [
        {"contig": genome.names[contig], "length": int(genome.lengths[contig]) if genome.lengths_known else None}
        | _counts(tally)
        | {"binned_histogram": dict(zip(BIN_NAMES, tally, strict=False))}
        for contig, tally in zip(contigs.tolist(), tallies.tolist(), strict=True)
    ]


def correction_rows(store: ScoreStore, corrections: Records) -> list[Json]:
    coordinates = store.coordinates(corrections["site"])
    contigs = store.genome.contigs_at(coordinates)
    positions = coordinates - store.genome.starts[contigs] + 1
    rows = zip(contigs.tolist(), positions.tolist(), corrections.tolist(), strict=True)
    return [
        {
            "contig": store.genome.names[contig],
            "position": position,
            "ref": chr(old_letter),
            "score": old_score,
            "corrected_base": chr(letter),
            "corrected_score": score,
            "corrected_raw": raw if math.isfinite(raw) else None,
        }
        for contig, position, (_, raw, letter, score, old_letter, old_score) in rows
    ]


def track(store: ScoreStore, contig: int, stretch: tuple[int, int], bin_count: int) -> Json:
    """Bins over the sites of one contig that lie in a stretch of coordinates."""
    origin = int(store.genome.starts[contig])
    spans = clip_spans(store.spans, max(stretch[0], origin), min(stretch[1], int(store.genome.ends[contig])))
    if not len(spans):
        return {"contig": store.genome.names[contig], "bins": [], "histogram": []}
    start, end = spans[0, 0], spans[-1, 1]
    edges = np.unique(start + np.arange(bin_count + 1) * (end - start) // bin_count)
    tallies, histogram = store.tally(sites_of(store.spans, edges))
    rows = zip((edges[:-1] - origin).tolist(), (edges[1:] - origin).tolist(), tallies.tolist(), strict=True)
    bins = [{"start": before + 1, "end": last} | _counts(tally) for before, last, tally in rows]
    return {"contig": store.genome.names[contig], "bins": bins, "histogram": _histogram_rows(histogram)}


def _counts(tally: list[int]) -> Json:
    positions = sum(tally[: len(BIN_NAMES)])
    scored = positions - tally[UNCOVERED_COUNT] - tally[UNKNOWN_COUNT]
    return {
        "positions": positions,
        "uncovered": tally[UNCOVERED_COUNT],
        "unknown_reference": tally[UNKNOWN_COUNT],
        "unsupported": tally[UNSUPPORTED_COUNT],
        "corrected": tally[CORRECTED_COUNT],
        "mean_score": tally[SCORE_SUM] / scored if scored else None,
        "lowest_score": CERTAIN - tally[DEFICIT] if scored else None,
    }


def _histogram_rows(histogram: Ints) -> list[list[int]]:
    return np.stack([SCORES, histogram], axis=1)[histogram > 0].tolist()
