"""Regions as samtools writes them."""

import re
from collections.abc import Sequence

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.spans import merge_spans
from worker.formats.contig_names import find_contig, some_names
from worker.formats.genome import Genome
from worker.specs.errors import Notice, Problem

_NUMBER = r"[0-9][0-9,]{0,24}"
_RANGE = re.compile(rf"\s*({_NUMBER})\s*(?:([-–])\s*({_NUMBER})?)?\s*")


def parse_regions(texts: Sequence[str], genome: Genome, field: str = "regions") -> tuple[Ints, list[Notice]]:
    """The merged spans, and a warning for each contig that was matched by another spelling."""
    spans, renamed = [], {}
    for text in texts:
        name, contig, start, end = _parse(text.strip(), genome, field)
        if name != genome.names[contig]:
            renamed[name] = genome.names[contig]
        if start < end:
            spans.append((genome.starts[contig] + start, genome.starts[contig] + end))
    pairs = some_names([f"{given} as {used}" for given, used in renamed.items()])
    warnings = [Notice(code="contig_renamed", detail=f"In {field}, read {pairs}.")] if renamed else []
    return merge_spans(np.array(spans, np.int64).reshape(-1, 2)), warnings


def _parse(text: str, genome: Genome, field: str) -> tuple[str, int, int, int]:
    name, colon, numbers = text.rpartition(":")
    whole = find_contig(genome, text)
    if whole is not None:
        return text, whole, 0, int(genome.lengths[whole])
    name = name.strip() if colon else text
    contig = find_contig(genome, name)
    if contig is None:
        detail = f"Region {text!r} names no known contig. The contigs are {some_names(genome.names, 5)}."
        raise Problem("unknown_contig", detail, field=field)
    match = _RANGE.fullmatch(numbers)
    if not match:
        detail = f"Region {text!r} is not contig, contig:pos, contig:start- or contig:start-end."
        raise Problem("invalid_region", detail, field=field)
    length = int(genome.lengths[contig])
    start = int(match[1].replace(",", ""))
    end = int(match[3].replace(",", "")) if match[3] else max(length, start) if match[2] else start
    if start < 1 or end < start:
        detail = f"Region {text!r} must start at 1 or later, and not end before it starts."
        raise Problem("invalid_region", detail, field=field)
    if start > length and genome.lengths_known:
        detail = f"Region {text!r} starts past the end of {genome.names[contig]}, which has {length:,} bases."
        raise Problem("invalid_region", detail, field=field)
    return name, contig, start - 1, min(end, length)
