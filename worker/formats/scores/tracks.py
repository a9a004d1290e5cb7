"""Runs of scores for a genome browser: bedGraph, and BED12 with a line for each of Referee's bins."""

from collections.abc import Iterator

import numpy as np

from worker.engines.arrays import Bytes, Flags, Int8s, Ints, Record, Records
from worker.engines.kernel import inline, loop
from worker.engines.reference_quality.scoring import IMPOSSIBLE
from worker.engines.reference_quality.tally import BIN_NAMES, BIN_OF_SCORE, SCORES
from worker.formats.scores.pieces import batches
from worker.formats.scores.rows import put_score
from worker.formats.scores.store import ScoreStore
from worker.formats.variants.text import (
    COMMA,
    NEWLINE,
    NUMBER_WIDTH,
    TAB,
    Texts,
    pack_texts,
    put_byte,
    put_count,
    put_entry,
)

_BEDGRAPH_SITES = 100_000
_BED_SITES = 1_000_000  # a line lists its blocks twice, so it cannot be streamed, and must be of bounded size
_HIDDEN = -100
_RUN = np.dtype([("start", "i8"), ("end", "i8"), ("value", "i8")])
_COLOURS = [f"{225 - 25 * number},60,{25 * number}" for number in range(len(BIN_NAMES))]  # from red to blue
_LABELS = [f"\t{name}\t{100 * (number + 1)}\t.\t" for number, name in enumerate(BIN_NAMES)]
_BINS = len(BIN_NAMES)


def bedgraph(store: ScoreStore, stretch: tuple[int, int], shown: Flags) -> Iterator[bytes]:
    values = np.where(shown, SCORES, _HIDDEN)
    for batch in batches(store, stretch, _BEDGRAPH_SITES):
        out, runs = np.empty(batch.room(0, 0, 3 * NUMBER_WIDTH, 1), np.uint8), np.empty(batch.last - batch.first, _RUN)
        scores = store.scores(batch.first, batch.last)
        yield out[: _write_bedgraph(batch.pieces, batch.names, scores, values, runs, out)].tobytes()


def bed(store: ScoreStore, stretch: tuple[int, int], shown: Flags) -> Iterator[bytes]:
    values = np.where(shown, BIN_OF_SCORE, _HIDDEN)
    texts = pack_texts(_LABELS + [f"\t{colour}\t" for colour in _COLOURS])
    for batch in batches(store, stretch, _BED_SITES):
        out = np.empty(batch.room(_BINS * 7 * NUMBER_WIDTH, _BINS, NUMBER_WIDTH), np.uint8)
        scores, runs = store.scores(batch.first, batch.last), np.empty(batch.last - batch.first, _RUN)
        yield out[: _write_bed(batch.pieces, batch.names, scores, values, texts, runs, out)].tobytes()


@loop
def _find_runs(piece: Record, scores: Int8s, values: Ints, runs: Records) -> int:
    """The piece's stretches of one value, but for hidden ones. `scores` start with the piece's."""
    count = offset = 0
    while offset < piece.length:
        first, value = offset, values[scores[offset] - IMPOSSIBLE]
        while offset < piece.length and values[scores[offset] - IMPOSSIBLE] == value:
            offset += 1
        run = runs[count]
        run.start, run.end, run.value = piece.start + first, piece.start + offset, value
        count += value != _HIDDEN
    return count


@loop
def _write_bedgraph(pieces: Records, names: Texts, scores: Int8s, values: Ints, runs: Records, out: Bytes) -> int:
    at = site = 0
    for number in range(len(pieces)):
        for index in range(_find_runs(pieces[number], scores[site:], values, runs)):
            run = runs[index]
            at = _put_range(out, put_byte(out, put_entry(out, at, names, number), TAB), run.start, run.end)
            at = put_byte(out, put_score(out, put_byte(out, at, TAB), run.value), NEWLINE)
        site += pieces[number].length
    return at


@loop
def _write_bed(
    pieces: Records, names: Texts, scores: Int8s, values: Ints, texts: Texts, runs: Records, out: Bytes
) -> int:
    at = site = 0
    for number in range(len(pieces)):
        own = runs[: _find_runs(pieces[number], scores[site:], values, runs)]
        for value in range(_BINS):
            start = end = count = 0
            for index in range(len(own)):
                if own[index].value == value:
                    start, end, count = start if count else own[index].start, own[index].end, count + 1
            if count:
                at = _put_range(out, put_byte(out, put_entry(out, at, names, number), TAB), start, end)
                at = _put_range(out, put_entry(out, at, texts, value), start, end)
                at = put_count(out, put_entry(out, at, texts, _BINS + value), count)
                at = put_byte(out, _put_blocks(out, at, own, value, start), NEWLINE)
        site += pieces[number].length
    return at


@inline
def _put_range(out: Bytes, at: int, start: int, end: int) -> int:
    return put_count(out, put_byte(out, put_count(out, at, start), TAB), end)


@inline
def _put_blocks(out: Bytes, at: int, runs: Records, value: int, origin: int) -> int:
    """The column of sizes, and that of starts."""
    for column in range(2):
        first = at
        for index in range(len(runs)):
            run = runs[index]
            if run.value == value:
                at = put_byte(out, at, TAB if at == first else COMMA)
                at = put_count(out, at, run.start - origin if column else run.end - run.start)
    return at
