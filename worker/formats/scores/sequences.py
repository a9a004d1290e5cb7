"""The scored sequence as FASTQ, and the corrected one as FASTA. Corrected bases are in lower case."""

from collections.abc import Iterator

import numpy as np

from worker.engines.arrays import Bytes, Records
from worker.engines.kernel import inline, loop
from worker.engines.reference_quality.scoring import IMPOSSIBLE
from worker.formats.scores.pieces import batches
from worker.formats.scores.store import ScoreStore
from worker.formats.variants.text import (
    COLON,
    MINUS,
    NEWLINE,
    NUMBER_WIDTH,
    Texts,
    literal,
    put,
    put_byte,
    put_count,
    put_entry,
)

_LINE, _RECORD = 60, 100
_BATCH_SITES = 1500 * _LINE * 10  # whole lines, and whole records
_QUALITY_OFFSET = 35
_LOWER_CASE = 0x20
_FASTA_MARK, _FASTQ_MARK, _SPACE = b">@ "
_LENGTH, _SEPARATOR = literal(" length="), literal("+\n")


def fasta(store: ScoreStore, stretch: tuple[int, int]) -> Iterator[bytes]:
    for batch in batches(store, stretch, _BATCH_SITES):
        letters, corrections = store.letters(batch.first, batch.last), store.corrections(batch.first, batch.last)
        letters[corrections["site"] - batch.first] = corrections["letter"] | _LOWER_CASE
        out = np.empty(batch.room(3 * NUMBER_WIDTH, 1, 2), np.uint8)
        yield out[: _write_fasta(batch.pieces, batch.names, letters, out)].tobytes()


def fastq(store: ScoreStore, stretch: tuple[int, int], correct: bool) -> Iterator[bytes]:
    for batch in batches(store, stretch, _BATCH_SITES):
        letters, scores = store.letters(batch.first, batch.last), store.scores(batch.first, batch.last)
        if correct:
            corrections = store.corrections(batch.first, batch.last)
            sites = corrections["site"] - batch.first
            letters[sites], scores[sites] = corrections["letter"] | _LOWER_CASE, corrections["score"]
        scores[scores == IMPOSSIBLE] = 0  # its character would be a space
        qualities = (scores + _QUALITY_OFFSET).view(np.uint8)
        out = np.empty(batch.room(4 * NUMBER_WIDTH, 1, 3, _RECORD), np.uint8)
        yield out[: _write_fastq(batch.pieces, batch.names, letters, qualities, out)].tobytes()


@loop
def _write_fasta(pieces: Records, names: Texts, letters: Bytes, out: Bytes) -> int:
    at = site = 0
    for number in range(len(pieces)):
        piece = pieces[number]
        if piece.start == piece.span_start:
            at = put_entry(out, put_byte(out, at, _FASTA_MARK), names, number)
            if not piece.whole_contig:
                at = put_count(out, put_byte(out, at, COLON), piece.span_start + 1)
                at = put_count(out, put_byte(out, at, MINUS), piece.span_end)
            at = put_byte(out, at, NEWLINE)
        for offset in range(0, piece.length, _LINE):
            at = _put_line(out, at, letters[site + offset : site + min(offset + _LINE, piece.length)])
        site += piece.length
    return at


@loop
def _write_fastq(pieces: Records, names: Texts, letters: Bytes, qualities: Bytes, out: Bytes) -> int:
    at = site = 0
    for number in range(len(pieces)):
        piece = pieces[number]
        for start in range(piece.start, piece.start + piece.length, _RECORD):
            length = min(piece.start + piece.length - start, _RECORD)
            at = put_entry(out, put_byte(out, at, _FASTQ_MARK), names, number)
            at = put_count(out, put_byte(out, at, _SPACE), start + 1)
            at = put_count(out, put_byte(out, at, COLON), start + length)
            at = put_byte(out, put_count(out, put(out, at, _LENGTH), length), NEWLINE)
            at = put(out, _put_line(out, at, letters[site : site + length]), _SEPARATOR)
            at = _put_line(out, at, qualities[site : site + length])
            site += length
    return at


@inline
def _put_line(out: Bytes, at: int, line: Bytes) -> int:
    for index in range(len(line)):
        out[np.uint64(at + index)] = line[index]
    return put_byte(out, at + len(line), NEWLINE)
