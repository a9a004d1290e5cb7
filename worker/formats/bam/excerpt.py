"""The reads of a short range as a small BAM, whatever format they came in."""

import struct

import numpy as np

from worker.engines.reads import READ, SLACK
from worker.formats.alignments import open_alignments
from worker.formats.bam.bgzf import damaged
from worker.formats.bam.header import Header, header_bytes
from worker.formats.bam.records import FAULTS, NAME_OFFSET, parse_records
from worker.formats.bgzf_output import bgzf_blocks
from worker.formats.read_groups import Grouping
from worker.formats.stored import StoredFile
from worker.formats.window_loading import Member
from worker.specs.errors import Problem

# A viewer puts contig names into markup and parses them as regions, so an excerpt has none of the user's.
SHOWN_CONTIG, OTHER_CONTIGS = "contig", "elsewhere"
_MOST_LOADED_BYTES, _MOST_SHOWN_BYTES = 256 << 20, 32 << 20
_LONGEST_CONTIG = 2**31 - 1
# A record's size and contig; its position up to the length of its sequence; its mate's contig.
_RECORD_START = struct.Struct("<Ii16si")


def excerpt_header(length: int) -> bytes:
    return header_bytes(Header("", [SHOWN_CONTIG, OTHER_CONTIGS], [min(length, _LONGEST_CONTIG), _LONGEST_CONTIG]))


def excerpt(file: StoredFile, reference: StoredFile, contig: int, start: int, end: int) -> bytes:
    """Every record that overlaps a 0-based, half-open range of the reference's contig of that number."""
    alignments = open_alignments((file,), reference)
    source, genome = alignments.sources[0], alignments.genome
    member = Member(source, alignments.reference, Grouping([source]), 0)
    length, origin = int(genome.lengths[contig]), int(genome.starts[contig])
    start, end = min(start, length), min(end, length)
    keys = member.keys(np.array([contig]), np.array([[start, end]]))
    size = source.size(keys) if len(keys) and start < end else 0
    if size > _MOST_LOADED_BYTES:
        raise _too_deep(file)
    data, reads = np.empty(size + SLACK, np.uint8), np.empty(size // NAME_OFFSET + 1, READ)
    extent = (0, source.load(keys, data) if size else 0)
    count, _, fault = parse_records(data, extent, member.layout, (origin + start, origin + end), reads, 0)
    if fault:
        raise damaged(f"a record of {file.name} is invalid, as {FAULTS[fault]}")
    content = bytearray(excerpt_header(length))
    for offset in (reads["name"][:count] - NAME_OFFSET).tolist():
        size, own_contig, middle, mate_contig = _RECORD_START.unpack_from(data.data, offset)
        content += _RECORD_START.pack(size, 0, middle, -1 if mate_contig < 0 else int(mate_contig != own_contig))
        content += data.data[offset + _RECORD_START.size : offset + 4 + size]
        if len(content) > _MOST_SHOWN_BYTES:
            raise _too_deep(file)
    return b"".join(bgzf_blocks([bytes(content)]))


def _too_deep(file: StoredFile) -> Problem:
    detail = f"{file.name} has too many reads here to draw. The explanation of the position still counts them all."
    return Problem("query_too_large", detail, 413)
