"""Where reads may be misaligned around an indel, and which indels to try there."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Ints
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.columns import MAX_QUALITY
from worker.engines.haplotypes.events import MAX_INDEL, MAX_REACH, read_indels
from worker.engines.kernel import loop
from worker.engines.reads import (
    PADDING,
    SKIP,
    SOFT_CLIP,
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    nibble_at,
    operation_at,
    quality_at,
)
from worker.engines.spans import merge_spans
from worker.engines.variants import Alleles

REASONS = ("read_indel", "known_indel", "mismatch_cluster", "soft_clips")
MAX_READ_LENGTH = 400  # a longer read seldom lies on any haplotype without a further gap
NEAR = 10  # signs at most this far apart are one region
_COLUMN_READS, _MISMATCH_SHARE = 4, 0.15
_CLIPPED_READS, _CLIPPED_BASES = 2, 5
_DEPTH, _QUALITY, _MISMATCH_QUALITY, _CLIPS = range(4)


class Indel(NamedTuple):
    position: int  # of the first deleted base, or of the base that follows an insertion
    deleted: int
    inserted: bytes  # base codes


class Survey(NamedTuple):
    """By read."""

    eligible: Flags
    clips: Ints  # [read, 2]: soft-clipped bases at either end


class Target(NamedTuple):
    start: int
    end: int
    reasons: list[str]
    indels: list[Indel]


def find_targets(window: Window, known: Alleles | None) -> tuple[list[Target], Survey]:
    survey = Survey(np.zeros(len(window.reads), np.bool_), np.zeros((len(window.reads), 2), np.int64))
    columns = np.zeros((len(window.reference), 4), np.int64)
    _survey_reads(window, survey, columns)
    shown, listed = _shown_indels(window, survey.eligible), _known_indels(window, known) if known else {}
    clipped = np.flatnonzero(columns[:, _CLIPS] >= _CLIPPED_READS) + window.origin
    signs = [
        np.array([(indel.position - 1, reach + 1) for indel, reach in shown.items()], np.int64).reshape(-1, 2),
        np.array([(indel.position - 1, reach + 1) for indel, reach in listed.items()], np.int64).reshape(-1, 2),
        _mismatch_clusters(columns) + window.origin,
        clipped[:, None] + (-1, 1),
    ]
    regions = merge_spans(np.concatenate(signs), NEAR)
    targets = [Target(start, end, [], []) for start, end in regions.tolist()]
    for reason, spans in zip(REASONS, signs, strict=True):
        for number in np.unique(regions[:, 1].searchsorted(spans[:, 0], "right")).tolist():
            targets[number].reasons.append(reason)
    indels = sorted(shown | listed)
    for number, indel in zip(regions[:, 1].searchsorted([i.position for i in indels]).tolist(), indels, strict=True):
        targets[number].indels.append(indel)
    return targets, survey


def left_align(indel: Indel, reference: Bytes, origin: int) -> Indel:
    at, deleted, inserted = indel.position - origin, indel.deleted, indel.inserted
    while at > 1 and UNKNOWN > reference[at - 1] == (inserted[-1] if inserted else reference[at + deleted - 1]):
        at, inserted = at - 1, inserted[-1:] + inserted[:-1]
    return Indel(at + origin, deleted, inserted)


def _shown_indels(window: Window, eligible: Flags) -> dict[Indel, int]:
    """Each distinct indel of the reads, and the end of the stretch over which it could slide."""
    table, text = read_indels(window)
    table = table[eligible[table["read"]]]
    table = table[np.unique(np.stack([table["position"], table["key"]], axis=1), axis=0, return_index=True)[1]]
    fields = zip(*(table[name].tolist() for name in ("position", "deleted", "text", "inserted", "reach")), strict=True)
    return {
        Indel(at, deleted, text[start : start + size].tobytes()): reach for at, deleted, start, size, reach in fields
    }


def _known_indels(window: Window, known: Alleles) -> dict[Indel, int]:
    """The alleles that are a plain insertion or deletion."""
    reference, origin, found = window.reference, window.origin, {}
    first, last = known.sites["position"].searchsorted([origin + 1, origin + len(reference) - MAX_REACH - MAX_INDEL])
    sites = known.sites[first:last]
    lengths = sites["allele_lengths"]
    for site in sites[((lengths > 0) & (lengths != lengths[:, :1])).any(axis=1)]:
        edges = (site["text"] + np.cumsum([0, *site["allele_lengths"][: site["allele_count"]]])).tolist()
        ref, *alts = (CODE_OF_LETTER[known.text[a:b]].tobytes() for a, b in zip(edges, edges[1:], strict=False))
        for alt in alts:
            if indel := _plain_indel(int(site["position"]), ref, alt):
                indel = left_align(indel, reference, origin)
                found[indel] = reach_of(indel, reference, origin)
    return found


def _plain_indel(position: int, ref: bytes, alt: bytes) -> Indel | None:
    while ref and alt and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    while ref and alt and ref[0] == alt[0]:
        position, ref, alt = position + 1, ref[1:], alt[1:]
    plain = bool(ref) != bool(alt) and len(ref + alt) <= MAX_INDEL and max(ref + alt) < UNKNOWN
    return Indel(position, len(ref), alt) if plain else None


def reach_of(indel: Indel, reference: Bytes, origin: int) -> int:
    """The end of the stretch over which a left-aligned indel could slide."""
    at = indel.position - origin
    unit = np.frombuffer(indel.inserted, np.uint8) if indel.inserted else reference[at : at + indel.deleted]
    after = reference[at + indel.deleted : at + MAX_REACH]
    return indel.position + indel.deleted + int(np.append(after != np.resize(unit, len(after)), True).argmax())


def _mismatch_clusters(columns: Ints) -> Ints:
    """Pairs of nearby columns in which a good share of the quality is of mismatching bases."""
    noisy = columns[:, _MISMATCH_QUALITY] >= _MISMATCH_SHARE * np.maximum(columns[:, _QUALITY], 1)
    places = np.flatnonzero(noisy & (columns[:, _DEPTH] >= _COLUMN_READS))
    return np.stack([places[:-1], places[1:] + 1], axis=1)[np.diff(places) <= NEAR]


@loop
def _survey_reads(window: Window, survey: Survey, columns: Ints) -> None:
    data = window.data
    for number in range(len(window.reads)):
        read = window.reads[number]
        if read.dropped or not read.mapping_quality or read.length > MAX_READ_LENGTH:
            continue
        bases, plain = 0, read.end - read.start <= MAX_READ_LENGTH + MAX_INDEL
        for step in range(read.cigar_count):
            operation, length = operation_at(data, read, step)
            plain &= operation != SKIP and operation != PADDING
            if operation == SOFT_CLIP:
                survey.clips[number, 1 if bases else 0] += length
            bases += length * consumes_read(operation)
        for index in range(read.length):
            plain &= nibble_at(data, read, index) != 0  # `=` would mean another base after a move
        survey.eligible[number] = plain and bases == read.length
        if not survey.eligible[number]:
            continue
        at, index = read.start - window.origin, 0
        columns[at, _CLIPS] += survey.clips[number, 0] >= _CLIPPED_BASES
        columns[read.end - window.origin, _CLIPS] += survey.clips[number, 1] >= _CLIPPED_BASES
        for step in range(read.cigar_count):
            operation, length = operation_at(data, read, step)
            for offset in range(length if aligns(operation) else 0):
                expected = window.reference[at + offset]
                base = base_at(data, read, index + offset, expected)
                quality = min(quality_at(data, read, index + offset), MAX_QUALITY)
                columns[at + offset, _DEPTH] += 1
                columns[at + offset, _QUALITY] += quality
                if base != expected and max(base, expected) < UNKNOWN:
                    columns[at + offset, _MISMATCH_QUALITY] += quality
            at += length * consumes_reference(operation)
            index += length * consumes_read(operation)
