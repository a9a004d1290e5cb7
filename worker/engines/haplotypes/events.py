"""Events: the single changes to the reference of which haplotypes are made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Ints, Record, Records, join_records
from worker.engines.bases import UNKNOWN
from worker.engines.kernel import inline, kernel, loop
from worker.engines.reads import (
    DELETION,
    INSERTION,
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    operation_at,
)

MAX_INDEL = 150
DOUBTFUL = -1  # an event with no more support than this is tried only where others make a region
MAX_REACH = 220  # however long its repeat, an event's territory ends this far from its start
_MISMATCH, _DROP = 2, 8

EVENT = np.dtype(
    [
        ("position", "i8"),  # of the first deleted base, or of the base that follows an insertion
        ("tract_end", "i8"),  # the end of the last place at which the same change could be written
        ("start", "i8"),  # the territory: as far as a read with the change can pass for one without it
        ("reach", "i8"),
        ("text", "i8"),  # where the inserted bases' codes start
        ("key", "i8"),  # a hash of all but the position
        ("deleted", "i4"),
        ("inserted", "i4"),
        ("read", "i4"),  # the read that shows it, until like events are gathered
        ("support", "f4"),  # rough phred evidence, for choosing among too many
        ("record", "i4"),  # which given record asks for it, or -1
        ("allele", "i4"),  # and as which of its alleles
    ],
    align=True,
)


class Events(NamedTuple):
    table: Records  # of EVENT
    text: Bytes


def no_events() -> Events:
    return Events(np.zeros(0, EVENT), np.zeros(0, np.uint8))


def take_events(events: Events, chosen: Ints | Flags) -> Events:
    return Events(events.table[chosen], events.text)


def join_events(parts: Sequence[Events]) -> Events:
    """All the parts' events, in order of territory, with like events together."""
    filled = [part for part in parts if len(part.table)] or [parts[0]]
    table = join_records([part.table for part in filled])
    text_starts = np.array([0] + [len(part.text) for part in filled[:-1]]).cumsum()
    table["text"] += text_starts.repeat([len(part.table) for part in filled])
    order = np.lexsort((table["key"], table["position"], table["start"]))
    return Events(table.take(order), np.concatenate([part.text for part in filled]))


@kernel
def read_indels(window: Window) -> Events:
    """One left-aligned event for each indel in each used read's CIGAR, in order of read."""
    count = text_length = 0
    for number in range(len(window.reads)):
        read = window.reads[number]
        for step in range(1, 0 if read.dropped else read.cigar_count - 1):
            operation, length = operation_at(window.data, read, step)
            count += operation == INSERTION or operation == DELETION
            text_length += length if operation == INSERTION else 0
    events = Events(np.empty(count, EVENT), np.empty(text_length, np.uint8))
    count = text_length = 0
    for number in range(len(window.reads)):
        if window.reads[number].cigar_count > 2 and not window.reads[number].dropped:
            count, text_length = _add_indels(window, number, events, count, text_length)
    return Events(events.table[:count], events.text)


@loop
def count_long_indels(window: Window) -> int:
    """The owned, used reads with an indel that is too long to be called."""
    count = 0
    for number in range(len(window.reads)):
        read, longest = window.reads[number], 0
        for step in range(1, read.cigar_count - 1 if read.owned and not read.dropped else 0):
            operation, length = operation_at(window.data, read, step)
            longest = max(longest, length if operation == INSERTION or operation == DELETION else 0)
        count += longest > MAX_INDEL
    return count


@inline
def _add_indels(window: Window, number: int, events: Events, count: int, text_length: int) -> tuple[int, int]:
    read = window.reads[number]
    position, index, anchored = read.start, 0, False
    for step in range(read.cigar_count - 1):
        operation, length = operation_at(window.data, read, step)
        if (operation == INSERTION or operation == DELETION) and anchored and 0 < length <= MAX_INDEL:
            event = events.table[count]
            event.position, event.text, event.read = position, text_length, number
            event.deleted, event.inserted = (length, 0) if operation == DELETION else (0, length)
            for offset in range(event.inserted):
                events.text[text_length + offset] = base_at(window.data, read, index + offset, UNKNOWN)
            # A read that starts within the repeat cannot tell how long the repeat is.
            if settle_event(window, event, events.text) and event.position > read.start:
                count, text_length = count + 1, text_length + event.inserted
        anchored |= aligns(operation)
        position += length if consumes_reference(operation) else 0
        index += length if consumes_read(operation) else 0
    return count, text_length


@loop
def settle_event(window: Window, event: Record, text: Bytes) -> bool:
    """Left-align an event and fill in its territory and key. False if it touches an unknown base."""
    reference, at = window.reference, event.position - window.origin
    known, length = True, event.deleted + event.inserted
    for offset in range(event.deleted):
        known &= reference[at + offset] < UNKNOWN
    for offset in range(event.inserted):
        known &= text[event.text + offset] < UNKNOWN
    if not known:
        return False
    right = 0
    if not event.deleted or not event.inserted:
        while at > MAX_REACH and reference[at - 1] == _moved_base(reference, at, event, text, length - 1):
            at -= 1
            if event.inserted:
                for offset in range(length - 1, 0, -1):
                    text[event.text + offset] = text[event.text + offset - 1]
                text[event.text] = reference[at]
        while event.deleted + right < MAX_REACH and at + event.deleted + right < len(reference):
            if reference[at + event.deleted + right] != _moved_base(reference, at, event, text, right % length):
                break
            right += 1
    event.position = event.start = at + window.origin
    event.reach = event.tract_end = event.position + event.deleted + right
    if event.deleted != event.inserted:
        event.reach += _similar_length(reference, at, event, text, 1, right, MAX_REACH - event.deleted) - right
        event.start -= _similar_length(reference, at, event, text, -1, 0, MAX_REACH - (event.reach - event.position))
    event.key = event.deleted << 16 | event.inserted
    for offset in range(event.inserted):
        event.key = (event.key * 0x100000001B3 ^ text[event.text + offset]) & 0x7FFFFFFFFFFFFFFF
    event.support, event.record, event.allele = 0, -1, 0
    return True


@inline
def _similar_length(reference: Bytes, at: int, event: Record, text: Bytes, step: int, known: int, most: int) -> int:
    """How far, in one direction, the sequences with and without the event stay nearly alike: an imperfect repeat."""
    edge, other_edge = (at, at + event.deleted) if step > 0 else (at + event.deleted - 1, at - 1)
    score = best_score = 0
    best = known
    for offset in range(known, min(most, at - 1, len(reference) - at - event.deleted)):
        if offset < event.inserted:
            changed = text[event.text + (offset if step > 0 else event.inserted - 1 - offset)]
        else:
            changed = reference[other_edge + step * (offset - event.inserted)]
        unchanged = reference[edge + step * offset]
        score += 1 if changed == unchanged else -_MISMATCH
        if score < best_score - _DROP or max(changed, unchanged) >= UNKNOWN:
            break
        if score > best_score:
            best_score, best = score, offset + 1
    return best


@inline
def _moved_base(reference: Bytes, at: int, event: Record, text: Bytes, offset: int) -> int:
    """One of the bases that a plain insertion adds, or that a plain deletion removes."""
    return text[event.text + offset] if event.inserted else reference[at + offset]


@inline
def is_snp(event: Record) -> bool:
    return event.deleted == 1 and event.inserted == 1
