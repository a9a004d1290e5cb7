"""Carry moves into the records of the moved reads and of their mates."""

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.haplotypes.events import MAX_INDEL
from worker.engines.reads import (
    FIRST_MATE,
    HARD_CLIP,
    LAST_MATE,
    MATE_UNMAPPED,
    PAIRED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Window,
)
from worker.engines.realignment import Move, cigar_of, edit_distance
from worker.engines.realignment_targets import MAX_READ_LENGTH
from worker.formats.bam_output.records import Cigar, bin_of, body_parts, cigar_tag, integer_tag, pack_cigar

# A read moves only if its mate's record, which must change with it, is this near.
MAX_MATE_DISTANCE = 1000
MAX_MATE_SPAN = MAX_READ_LENGTH + MAX_INDEL
_STALE_TAGS = (b"MD", b"BQ", b"UQ")


class Rewrite:
    """After construction, `fixed`, `bodies` and `starts` describe the records as they are to be written."""

    def __init__(self, window: Window, fixed: Records, files: Ints, moves: dict[int, Move]) -> None:
        self._window, self._reads, self._files, self.fixed = window, window.reads, files, fixed
        self._mates = self._find_mates(list(moves))
        self.moves = {number: move for number, move in moves.items() if self._can_move(number)}
        self.starts, self._ends = self._reads["start"].copy(), self._reads["end"].copy()
        for number, move in self.moves.items():
            self.starts[number], self._ends[number] = move.start, move.end
            if number in self._mates and self._reads["flag"][self._mates[number]] & UNMAPPED:
                self.starts[self._mates[number]], self._ends[self._mates[number]] = move.start, move.start + 1
        changed = {*self.moves, *(self._mates[number] for number in self.moves if number in self._mates)}
        self.bodies = {number: self._rewrite(number) for number in changed}

    def _find_mates(self, numbers: list[int]) -> dict[int, int]:
        """Both ways round, among primary records."""
        reads = self._reads
        primary = reads["flag"] & (PAIRED | SECONDARY | SUPPLEMENTARY) == PAIRED
        near = np.flatnonzero(primary & np.isin(reads["mate_start"], reads["start"][numbers]))
        waiting = {self._identity(number, "mate_start", "start", FIRST_MATE): number for number in near.tolist()}
        mates = {}
        for number in numbers:
            mate = waiting.get(self._identity(number, "start", "mate_start", LAST_MATE))
            if primary[number] and mate is not None and mate != number:
                mates[number], mates[mate] = mate, number
        return mates

    def _identity(self, number: int, one: str, other: str, segment: int) -> tuple[object, ...]:
        read = self._reads[number]
        name = self._window.data[read["name"] :][: read["name_length"]].tobytes()
        return self._files[number], name, read[one], read[other], bool(read["flag"] & segment)

    def _can_move(self, number: int) -> bool:
        read = self._reads[number]
        if read["flag"] & SUPPLEMENTARY or b"SA" in body_parts(self._window, read, self.fixed[number])[3]:
            return False
        if not read["flag"] & PAIRED or (read["flag"] & MATE_UNMAPPED and read["mate_start"] < 0):
            return True
        mate = self._reads[self._mates.get(number, number)]
        near = read["same_contig_as_mate"] and abs(read["mate_start"] - read["start"]) <= MAX_MATE_DISTANCE
        return bool(near and mate["end"] - mate["start"] <= MAX_MATE_SPAN)

    def _rewrite(self, number: int) -> bytes:
        read, fixed = self._reads[number], self.fixed[number]
        name, cigar, bases, tags = body_parts(self._window, read, fixed)
        old_position = int(fixed["position"])
        position = old_position + int(self.starts[number] - read["start"])
        fixed["position"], fixed["bin"] = (
            position,
            bin_of(position, position + int(self._ends[number] - self.starts[number])),
        )
        if move := self.moves.get(number):
            steps = self._new_cigar(number)
            cigar, fixed["cigar_count"] = pack_cigar(steps), len(steps)
            tags = {tag: value for tag, value in tags.items() if tag not in _STALE_TAGS}
            tags[b"NM"] = integer_tag(edit_distance(self._window, read, move))
            tags.setdefault(b"OC", cigar_tag(cigar_of(self._window, read)))
            if position != old_position:
                tags.setdefault(b"OP", integer_tag(old_position + 1))
        if (mate := self._mates.get(number)) is not None:
            fixed["mate_position"] += self.starts[mate] - self._reads["start"][mate]
            if fixed["template_length"]:
                fixed["template_length"] = self._template_length(number, mate)
            if mate in self.moves and b"MC" in tags:
                tags[b"MC"] = cigar_tag(self._new_cigar(mate))
        return b"".join([name, cigar, bases, *(tag + value for tag, value in tags.items())])

    def _new_cigar(self, number: int) -> Cigar:
        old = cigar_of(self._window, self._reads[number])
        head, tail = ([step] if step[0] == HARD_CLIP else [] for step in (old[0], old[-1]))
        return [*head, *self.moves[number].cigar, *tail]

    def _template_length(self, number: int, mate: int) -> int:
        """From the leftmost mapped base to the rightmost, and positive for the leftmost read."""
        size = int(max(self._ends[number], self._ends[mate]) - min(self.starts[number], self.starts[mate]))
        tied = self.starts[number] == self.starts[mate]
        leftmost = self.fixed["template_length"][number] > 0 if tied else self.starts[number] < self.starts[mate]
        return size if leftmost else -size
