"""A row for each site: Referee's table, or JSON."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson

from worker.engines.arrays import Bytes, Flags, Records
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.reference_quality.scoring import IMPOSSIBLE, Rules, Scored
from worker.formats.scores.pieces import Batch, batches
from worker.formats.scores.store import ScoreStore
from worker.formats.variants.text import (
    MINUS,
    NUMBER_WIDTH,
    Texts,
    pack_texts,
    put_byte,
    put_count,
    put_decimal,
)

_BATCH_SITES = 1 << 15
_DECIMALS = 10**8
# The texts of a layout: what comes before each field, and then before each value.
_CONTIG, _POSITION, _SCORE, _NO_VALUE, _NEW_BASE, _NEW_SCORE, _END, _UNCORRECTED_END, _VALUES = range(9)


class _Layout(NamedTuple):
    texts: Texts
    shows_corrections: bool
    shown: Flags  # by score


def table_rows(store: ScoreStore, stretch: tuple[int, int], shown: Flags, correct: bool) -> Iterator[bytes]:
    texts = ["", "\t", "\t", "NA", "\t", "\t", "\n", "\t\t\n" if correct else "\n", *"\t" * store.value_count]
    layout = _Layout(pack_texts(texts), correct, shown)
    for batch in batches(store, stretch, _BATCH_SITES):
        yield _format(store, batch, layout, batch.last - batch.first)[0]


def json_rows(
    store: ScoreStore, stretch: tuple[int, int], shown: Flags, correct: bool, rules: Rules, limit: int | None
) -> tuple[bytes, int | None]:
    """A JSON array of at most `limit` rows and, if there are more, the coordinate of the next."""
    end = "}" if rules.raw else ',"raw":null}'
    blank = ',"corrected_base":null,"corrected_score":null' if correct else ""
    values = [',"raw":'] * rules.raw + [',"log10_match":', ',"log10_mismatch":'] * rules.likelihood_sums
    fields = [',{"contig":', ',"position":', ',"score":', "null", ',"corrected_base":"', '","corrected_score":']
    layout = _Layout(pack_texts([*fields, end, blank + end, *values]), correct, shown)
    parts, wanted, following = [], int(store.span_sites[-1]) if limit is None else limit, None
    for batch in batches(store, stretch, _BATCH_SITES, lambda name: orjson.dumps(name).decode()):
        text, count, reached = _format(store, batch, layout, wanted)
        parts.append(text)
        wanted -= count
        if reached < batch.last:
            following = int(store.coordinates(np.array([reached]))[0])
            break
    return b"[" + b"".join(parts)[1:] + b"]", following


def _format(store: ScoreStore, batch: Batch, layout: _Layout, limit: int) -> tuple[bytes, int, int]:
    """The text, its number of rows, and the site at which it stopped."""
    row_bytes = 2 * len(layout.texts.data) + (3 + store.value_count) * NUMBER_WIDTH
    out = np.empty(batch.room(0, 0, row_bytes, 1), np.uint8)
    size, count, reached = _write(batch.pieces, batch.names, store.scored(batch.first, batch.last), layout, limit, out)
    return out[:size].tobytes(), count, batch.first + reached


@loop
def _write(
    pieces: Records, names: Texts, scored: Scored, layout: _Layout, limit: int, out: Bytes
) -> tuple[int, int, int]:
    texts, corrections = layout.texts, scored.corrections
    at = count = correction = 0
    site = -1
    for number in range(len(pieces)):
        for position in range(pieces[number].start, pieces[number].start + pieces[number].length):
            site += 1
            corrected = correction < len(corrections) and corrections[correction].site == site
            correction += corrected
            if not layout.shown[scored.scores[site] - IMPOSSIBLE]:
                continue
            if count == limit:
                return at, count, site
            count += 1
            at = put_text(out, put_text(out, at, texts, _CONTIG), names, number)
            at = put_count(out, put_text(out, at, texts, _POSITION), position + 1)
            at = put_score(out, put_text(out, at, texts, _SCORE), scored.scores[site])
            for column in range(scored.values.shape[1]):
                at, value = put_text(out, at, texts, _VALUES + column), scored.values[site, column]
                at = (
                    put_decimal(out, at, value, widen(_DECIMALS))
                    if math.isfinite(value)
                    else put_text(out, at, texts, _NO_VALUE)
                )
            if corrected and layout.shows_corrections:
                at = put_byte(out, put_text(out, at, texts, _NEW_BASE), corrections[correction - 1].letter)
                at = put_score(out, put_text(out, at, texts, _NEW_SCORE), corrections[correction - 1].score)
                at = put_text(out, at, texts, _END)
            else:
                at = put_text(out, at, texts, _UNCORRECTED_END)
    return at, count, site + 1


@inline
def put_score(out: Bytes, at: int, score: int) -> int:
    return put_count(out, put_byte(out, at, MINUS) if score < 0 else at, abs(widen(score)))


@inline
def put_text(out: Bytes, at: int, texts: Texts, number: int) -> int:
    """Inlined, and with unsigned indexes, since a row is mostly texts of a byte or two."""
    for index in range(texts.offsets[number], texts.offsets[number + 1]):
        out[np.uint64(at)] = texts.data[np.uint64(index)]
        at += 1
    return at
