"""One pass over a BAM that checks every record, takes a census and makes our index.

BAI and CSI point at 16 kb windows. This index has an entry for each BGZF block in which a record starts,
so a small region costs only the blocks that hold it, and contigs may be of any length.
A *key* is a contig's number in the file, shifted by KEY_BITS, plus a 0-based position.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.kernel import loop
from worker.engines.reads import PAIRED, PROPER_PAIR, READ, SLACK, UNMAPPED, quality_at
from worker.formats.bam.bgzf import MAX_BLOCK, Blocks, blocks, damaged
from worker.formats.bam.header import Header, read_header
from worker.formats.bam.records import FAULTS, NAME_OFFSET, UNPLACED, Layout, hash_group_ids, parse_records
from worker.formats.text import NO_LIMIT, too_large
from worker.specs.errors import Problem

KEY_BITS = 32
# Rows of the index. A last column marks the end of the placed records.
BLOCK_OFFSET, WITHIN_BLOCK, STREAM_OFFSET, FIRST_KEY, REACH = range(5)

_BATCH = 16 * MAX_BLOCK
_QUALITY_STRIDE = 61
# A mapped read weighs what a usual record of its length does, whatever its tags and its file's format.
MILESTONE_BYTES, _RECORD_OVERHEAD = MAX_BLOCK, 100


@dataclass
class Census:
    """What a file holds. Apart from `records`, the counts are of mapped reads."""

    reads_by_contig: Ints
    reads_by_group: Ints  # in the header's order, then the reads of no known group
    qualities: Ints = field(default_factory=lambda: np.zeros(256, np.int64))  # of a fixed sample of the reads
    milestones: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # a key for each MILESTONE_BYTES
    records: int = 0
    bases: int = 0
    paired: int = 0
    proper_pairs: int = 0
    is_sorted: bool = True
    has_lengths: bool = True  # false for a SAM without a header


class _Stream:
    """Decompressed bytes in batches, remembering where each block began."""

    def __init__(self, source: Blocks, max_bytes: int) -> None:
        self._blocks, self._max_bytes = source, max_bytes
        self.buffer = bytearray()
        self.offset = 0  # of the buffer in the decompressed stream
        self.block_offsets: list[int] = []
        self.block_starts: list[int] = []

    def extend(self, size: int) -> bool:
        """Add about `size` bytes; false when there were none."""
        before = len(self.buffer)
        for offset, content in self._blocks:
            if content:
                self.block_offsets.append(offset)
                self.block_starts.append(self.offset + len(self.buffer))
                self.buffer += content
            if len(self.buffer) - before >= size:
                break
        if self.offset + len(self.buffer) > self._max_bytes:
            raise too_large(self._max_bytes)
        return len(self.buffer) > before

    def drop(self, size: int) -> None:
        del self.buffer[:size]
        self.offset += size

    def take(self, size: int) -> bytes:
        while len(self.buffer) < size:
            if not self.extend(1):
                raise Problem("truncated_file", "The file ends inside its header. Upload the whole file.")
        taken = bytes(self.buffer[:size])
        self.drop(size)
        return taken


def index_bam(path: Path, max_bytes: int = NO_LIMIT) -> tuple[Header, Census, Ints]:
    """The index is of use only if the census says that the file is sorted."""
    with open(path, "rb") as file:
        return index_blocks(blocks(file), max_bytes)


def index_blocks(source: Blocks, max_bytes: int) -> tuple[Header, Census, Ints]:
    stream = _Stream(source, max_bytes)
    header = read_header(stream.take)
    layout = _key_layout(header)
    census = Census(np.zeros(len(header.names), np.int64), np.zeros(len(layout.sample_of_group), np.int64))
    table = np.empty(0, READ)
    entries, last_key, placed_end, first_block = [], 0, stream.offset, max(len(stream.block_starts) - 1, 0)
    milestones, weight, more = [census.milestones], 0, True
    while more:
        more = stream.extend(_BATCH)
        data = np.frombuffer(stream.buffer + bytes(SLACK), np.uint8)
        if len(table) <= len(data) // NAME_OFFSET:
            table = np.empty(2 * len(data) // NAME_OFFSET, READ)
        count, reached, fault = parse_records(data, (0, len(stream.buffer)), layout, (0, UNPLACED + 1), table, 0)
        if fault:
            raise damaged(f"record {census.records + count + 1} is invalid, as {FAULTS[fault]}")
        reads = table[:count]
        _count(data, reads, census)
        if count:
            passed = weight + np.cumsum((reads["length"] * 3 // 2 + _RECORD_OVERHEAD) * (reads["flag"] & UNMAPPED == 0))
            marks = np.arange(weight + -weight % MILESTONE_BYTES, passed[-1], MILESTONE_BYTES)
            milestones.append(reads["start"][passed.searchsorted(marks, "right")])
            keys, weight = np.append(last_key, reads["start"]), int(passed[-1])
            census.is_sorted &= bool((keys[1:] >= keys[:-1]).all())
            last_key = int(keys[-1])
            offsets = stream.offset + np.append(reads["name"] - NAME_OFFSET, reached)
            if census.is_sorted and (placed := int(keys[1:].searchsorted(UNPLACED))):
                entries.append(_entries(stream, first_block, offsets[:placed], reads[:placed]))
                placed_end = int(offsets[placed])
                first_block += int(np.searchsorted(stream.block_starts[first_block:], placed_end - 1, "right")) - 1
        stream.drop(reached)
    if stream.buffer:
        raise Problem("truncated_file", f"The file ends inside record {census.records + 1}. Upload the whole file.")
    census.milestones = np.concatenate(milestones)
    closing = np.array([[stream.block_offsets[first_block]], [0], [placed_end], [UNPLACED], [UNPLACED]])
    index = np.concatenate([*entries, closing], axis=1)
    np.maximum.accumulate(index[REACH], out=index[REACH])
    return header, census, index


def _key_layout(header: Header) -> Layout:
    starts = np.arange(len(header.names), dtype=np.int64) << KEY_BITS
    hashes = hash_group_ids([group.id for group in header.read_groups()])
    order = np.argsort(hashes)
    numbers = np.append(order, len(order))
    return Layout(starts, starts + np.array(header.lengths, np.int64), hashes[order], numbers, np.zeros_like(numbers))


def _entries(stream: _Stream, first_block: int, offsets: Ints, reads: Records) -> Ints:
    starts, block_offsets = np.array(stream.block_starts[first_block:]), np.array(stream.block_offsets[first_block:])
    # A CRAM's blocks are far larger than BGZF's, and get several entries each.
    large = np.flatnonzero(np.diff(starts, append=stream.offset + len(stream.buffer)) > MAX_BLOCK)
    marks = np.arange(offsets[0], offsets[-1] + 1, MAX_BLOCK) if len(large) else starts[:0]
    leaders = np.unique(offsets.searchsorted(np.append(starts, marks)))
    leaders = leaders[leaders < len(offsets)]
    block = starts.searchsorted(offsets[leaders], "right") - 1
    reach = np.maximum.reduceat(reads["end"], leaders)
    first = offsets[leaders]
    return np.stack([block_offsets[block], first - starts[block], first, reads["start"][leaders], reach])


def _count(data: Bytes, reads: Records, census: Census) -> None:
    by = (census.reads_by_contig, census.reads_by_group, census.qualities)
    bases, paired, proper = _count_mapped(data, reads, census.records, *by)
    census.records += len(reads)
    census.bases += bases
    census.paired += paired
    census.proper_pairs += proper


@loop
def _count_mapped(
    data: Bytes, reads: Records, before: int, by_contig: Ints, by_group: Ints, qualities: Ints
) -> tuple[int, int, int]:
    bases = paired = proper = 0
    for number in range(len(reads)):
        read = reads[number]
        if read.flag & UNMAPPED:
            continue
        by_contig[read.start >> KEY_BITS] += 1
        by_group[read.group] += 1
        bases += read.length
        paired += read.flag & PAIRED != 0
        proper += read.flag & PROPER_PAIR != 0
        if before + number < _QUALITY_STRIDE**2 or (before + number) % _QUALITY_STRIDE == 0:
            for index in range(read.length):
                qualities[quality_at(data, read, index)] += 1
    return bases, paired, proper
