"""Local realignment: in each region, move reads onto the one haplotype that explains them best, if LOD > 5."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.bases import UNKNOWN
from worker.engines.haplotypes.events import MAX_INDEL
from worker.engines.haplotypes.smith_waterman import Scoring, smith_waterman
from worker.engines.reads import (
    CODE_OF_NIBBLE,
    DELETION,
    DIFFERENT,
    EQUAL,
    HARD_CLIP,
    INSERTION,
    MATCH,
    SLACK,
    SOFT_CLIP,
    Window,
)
from worker.engines.realignment_scores import COST_SCALE, MAX_SLIDE, Unpacked, place_reads, unpack_reads
from worker.engines.realignment_targets import MAX_READ_LENGTH, NEAR, Indel, Target, find_targets, left_align, reach_of
from worker.engines.variants import Alleles

MIN_LOD = 5.0
MAX_REGION = 500
MAX_READS = 20_000
MAX_SHIFT = MAX_READ_LENGTH + MAX_SLIDE + MAX_INDEL  # neither end of a read moves further than this
# What becomes of the reads at a position depends on no read further away, so windows need this much more margin.
REALIGNMENT_MARGIN = 2 * (MAX_READ_LENGTH + MAX_INDEL) + MAX_REGION + MAX_SHIFT

_PAD = MAX_READ_LENGTH + MAX_INDEL + MAX_SLIDE
_SCORING = Scoring(match=30, mismatch=-10, gap_open=-10, gap_extend=-2)
_GAPPED_READS = 6  # of a region's unexplained reads, so many are aligned afresh
_UNEXPLAINED_COST = 5 * COST_SCALE
_GAPPED_PAD = 60
_LEAST_FLANK = 8  # a gap nearer a read's end than this could be made to fit by chance


class Verdict(NamedTuple):
    target: Target
    status: str  # realigned, below_threshold, no_candidate, too_long or too_deep
    reads: int = 0
    candidates: int = 0
    indel: Indel | None = None
    lod: float = 0.0


class Move(NamedTuple):
    gain: int
    verdict: int  # index of the region that moved the read
    start: int
    end: int
    cigar: list[tuple[int, int]]  # operation and length; hard clips are left out


def realign_window(window: Window, known: Alleles | None) -> Window:
    """A window whose reads are realigned. The given one is not changed."""
    moves = find_moves(window, known)[1]
    if not moves:
        return window
    cigars = [length << 4 | operation for move in moves.values() for operation, length in move.cigar]
    data = np.concatenate([window.data, np.array(cigars, "<u4").view(np.uint8), np.zeros(SLACK, np.uint8)])
    reads, numbers = window.reads.copy(), np.array(list(moves))
    starts, ends, counts = np.array([(move.start, move.end, len(move.cigar)) for move in moves.values()]).T
    reads["start"][numbers], reads["end"][numbers], reads["cigar_count"][numbers] = starts, ends, counts
    reads["cigar"][numbers] = len(window.data) + 4 * (counts.cumsum() - counts)
    order = np.lexsort((reads["start"], reads["sample"]))
    reads = reads.take(order)
    reads["partner"] = np.append(order.argsort(), -1)[reads["partner"]]
    return window._replace(data=data, reads=reads)


def find_moves(
    window: Window, known: Alleles | None, min_lod: float = MIN_LOD
) -> tuple[list[Verdict], dict[int, Move]]:
    """Each region's verdict, and the move of each read that gets another alignment.

    Regions are judged on the reads as they were given. A read that two of them improve takes the greater gain.
    """
    targets, survey = find_targets(window, known)
    numbers = np.flatnonzero(survey.eligible)
    starts = window.reads["start"][numbers] - survey.clips[numbers, 0]
    order = starts.argsort()
    numbers, starts = numbers[order], starts[order]
    ends = window.reads["end"][numbers] + survey.clips[numbers, 1]
    verdicts: list[Verdict] = []
    moves: dict[int, Move] = {}
    for target in targets:
        if target.end - target.start >= MAX_REGION:
            verdicts.append(Verdict(target._replace(end=target.start + MAX_REGION, reasons=[]), "too_long"))
            continue
        first, last = starts.searchsorted([target.start - _PAD, target.end])
        members = numbers[first:last][ends[first:last] > target.start]
        if len(members) >= MAX_READS:
            verdicts.append(Verdict(target, "too_deep", len(members)))
        elif len(members):
            reads = unpack_reads(window, members, survey.clips)
            verdict, found = _judge(window, target, reads, min_lod, len(verdicts))
            verdicts.append(verdict)
            moves |= {read: move for read, move in found.items() if read not in moves or move.gain > moves[read].gain}
    return verdicts, {read: move for read, move in moves.items() if _differs(window, window.reads[read], move)}


def _judge(
    window: Window, target: Target, reads: Unpacked, min_lod: float, number: int
) -> tuple[Verdict, dict[int, Move]]:
    origin = max(target.start - _PAD, window.origin)
    reference = window.reference[origin - window.origin : target.end + _PAD - window.origin]

    def placed_on(indel: Indel) -> Records:
        return place_reads(reads, reference, _haplotype(reference, origin, indel), origin)

    placements = {indel: placed_on(indel) for indel in target.indels}
    for indel in _gapped_indels(reads, list(placements.values()), reference, origin):
        near = indel.position <= target.end + NEAR and reach_of(indel, reference, origin) >= target.start - NEAR
        if near and indel not in placements:
            placements[indel] = placed_on(indel)
    if not placements:
        return Verdict(target, "no_candidate", len(reads.table)), {}
    gains = {indel: sum(placed["gain"].tolist()) for indel, placed in placements.items()}
    best = min(gains, key=lambda indel: (-gains[indel], indel.deleted + len(indel.inserted), indel))
    lod = gains[best] / COST_SCALE
    verdict = Verdict(
        target, "realigned" if lod > min_lod else "below_threshold", len(reads.table), len(gains), best, lod
    )
    moves = {}
    if lod > min_lod:
        improved = placements[best]["gain"] > 0
        rows, placed = reads.table[improved], placements[best][improved]
        fields = (rows["read"], rows["length"], placed["gain"], placed["offset"] + origin, placed["clips"])
        for read, length, gain, start, clips in zip(*(field.tolist() for field in fields), strict=True):
            if alignment := _alignment(best, start, length, *clips):
                moves[read] = Move(gain, number, *alignment)
    return verdict, moves


def _haplotype(reference: Bytes, origin: int, indel: Indel) -> Bytes:
    at = indel.position - origin
    return np.concatenate([reference[:at], np.frombuffer(indel.inserted, np.uint8), reference[at + indel.deleted :]])


def _gapped_indels(reads: Unpacked, placements: list[Records], reference: Bytes, origin: int) -> list[Indel]:
    """What Smith-Waterman finds in the reads that neither their own alignment nor a candidate explains."""
    table = reads.table
    costs = table["aligned_cost"] + _UNEXPLAINED_COST * (table["clips"].max(axis=1) >= _LEAST_FLANK)
    for placed in placements:
        explained = (placed["gain"] > 0) & (placed["clips"].max(axis=1) < _LEAST_FLANK)
        costs = np.where(explained, np.minimum(costs, placed["cost"]), costs)
    poor = costs >= _UNEXPLAINED_COST
    fields = (costs[poor], table["start"][poor], table["first"][poor], table["length"][poor])
    distinct = {
        (-cost, start, reads.bases[first : first + length].tobytes())
        for cost, start, first, length in zip(*(field.tolist() for field in fields), strict=True)
    }
    found = [_gapped_indel(bases, start, reference, origin) for _, start, bases in sorted(distinct)[:_GAPPED_READS]]
    return [left_align(indel, reference, origin) for indel in found if indel]


def _gapped_indel(bases: bytes, start: int, reference: Bytes, origin: int) -> Indel | None:
    first = max(start - origin - _GAPPED_PAD, 0)
    stretch = reference[first : start - origin + len(bases) + _GAPPED_PAD]
    _, offset, steps = smith_waterman(np.frombuffer(bytearray(bases), np.uint8), stretch, _SCORING)
    if len(steps) != 3 or steps[0, 0] != MATCH or steps[2, 0] != MATCH or min(steps[::2, 1]) < _LEAST_FLANK:
        return None
    (_, before), (operation, length), _ = steps.tolist()
    at = first + offset + before
    moved = bases[before : before + length] if operation == INSERTION else reference[at : at + length].tobytes()
    if length > MAX_INDEL or max(moved) >= UNKNOWN:
        return None
    return Indel(origin + at, 0, moved) if operation == INSERTION else Indel(origin + at, length, b"")


def _alignment(
    indel: Indel, start: int, length: int, head: int, tail: int
) -> tuple[int, int, list[tuple[int, int]]] | None:
    """The start, end and CIGAR of a read whose first base is at `start` of the haplotype, counted like the reference.

    Where a read begins or ends within an insertion, those bases are soft-clipped.
    """
    first, last, resumes = start + head, start + length - tail, indel.position + len(indel.inserted)
    before, after = max(min(last, indel.position) - first, 0), max(last - max(first, resumes), 0)
    within, shift = last - first - before - after, indel.deleted - len(indel.inserted)
    if before and after:
        extent, middle = (
            (first, last + shift),
            [(MATCH, before), (INSERTION, within), (DELETION, indel.deleted), (MATCH, after)],
        )
    elif before:
        extent, middle, tail = (first, first + before), [(MATCH, before)], tail + within
    elif after:
        extent, middle, head = (last - after + shift, last + shift), [(MATCH, after)], head + within
    else:
        return None
    return *extent, [step for step in [(SOFT_CLIP, head), *middle, (SOFT_CLIP, tail)] if step[1]]


def cigar_of(window: Window, read: Record) -> list[tuple[int, int]]:
    packed: Ints = window.data[read["cigar"] :][: 4 * read["cigar_count"]].view("<u4")
    return [(step & 0xF, step >> 4) for step in packed.tolist()]


def _differs(window: Window, read: Record, move: Move) -> bool:
    steps = [
        (MATCH if kind in (EQUAL, DIFFERENT) else kind, size)
        for kind, size in cigar_of(window, read)
        if kind != HARD_CLIP
    ]
    return move.start != read["start"] or steps != move.cigar


def edit_distance(window: Window, read: Record, move: Move) -> int:
    """Mismatching, inserted and deleted bases of a moved read."""
    packed = window.data[read["sequence"] : read["quality"]]
    nibbles = np.stack([packed >> 4, packed & 0xF], axis=1).ravel()
    at, index, distance = move.start - window.origin, 0, 0
    for operation, length in move.cigar:
        if operation == MATCH:
            bases = CODE_OF_NIBBLE[nibbles[index : index + length]]
            distance += int(np.count_nonzero((bases != window.reference[at : at + length]) | (bases == UNKNOWN)))
        elif operation != SOFT_CLIP:
            distance += length
        at, index = at + length * (operation in (MATCH, DELETION)), index + length * (operation != DELETION)
    return distance
