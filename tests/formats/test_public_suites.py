"""The test files of the SAM specification and of htslib's pileup."""

import re

import numpy as np
import pysam
import pytest

from tests.builders import SHARED, needs_shared
from tests.inputs import Piled, add_text
from worker.engines.admission import ReadFilter, new_tally
from worker.engines.columns import DELETED, OVERLAPPING_MATE
from worker.engines.pileup import NO_ADJUSTMENTS, gather_columns
from worker.engines.reads import READ, SLACK, UNMAPPED
from worker.formats.alignments import open_alignments
from worker.formats.bam.index import KEY_BITS
from worker.formats.bam.records import UNPLACED, Layout, parse_records
from worker.formats.bam.source import BamSource
from worker.specs.errors import Problem

pytestmark = needs_shared


def aligned_in_text(path):
    """Name, contig, position and mapping quality of the records that align a base, by a plain reading."""
    rows = [line.split("\t") for line in path.read_text("latin-1").split("\n") if line and line[0] != "@"]
    return sorted(
        (row[0], row[2], int(row[3]), int(row[4]))
        for row in rows
        if not int(row[1]) & UNMAPPED and row[2] != "*" and int(row[3]) and row[5] != "*"
    )


def aligned_as_read(file):
    source = BamSource(file)
    starts = np.arange(len(source.names)) << KEY_BITS
    keys, none = np.stack([starts, starts + (1 << 31)], axis=1), np.zeros(1, np.int64)
    data = np.zeros(source.size(keys) + SLACK, np.uint8)
    reads, layout = np.empty(len(data), READ), Layout(starts, starts + (1 << 31), none[:0], none, none)
    count, _, fault = parse_records(data, (0, source.load(keys, data)), layout, (0, UNPLACED), reads, 0)
    assert not fault
    return sorted(
        (
            data[read["name"] :][: read["name_length"]].tobytes().decode("latin-1"),
            source.names[read["start"] >> KEY_BITS],
            read["start"] % (1 << KEY_BITS) + 1,
            read["mapping_quality"],
        )
        for read in reads[:count]
        if not read["flag"] & UNMAPPED
    )


def test_every_valid_sam_is_read_or_has_no_aligned_reads(workspace):
    paths = sorted((SHARED / "data/hts-specs/sam/passed").glob("*.sam"))
    assert len(paths) > 80
    for path in paths:
        try:
            found = aligned_as_read(workspace.file(workspace.add(path)))
        except Problem as problem:
            assert problem.code == "no_aligned_reads", f"{path.name}: {problem}"
            found = []
        assert found == aligned_in_text(path), path.name


def test_no_invalid_sam_is_misread(workspace):
    refused = 0
    for path in sorted((SHARED / "data/hts-specs/sam/failed").glob("*.sam")):
        try:
            file = workspace.file(workspace.add(path))
        except Problem:
            refused += 1
        else:
            assert aligned_as_read(file) == aligned_in_text(path), path.name
    assert refused > 60


def expected_column(line, with_qualities):
    """htslib's bases and deletions, without the marks of insertions and of reads' ends. Skips are not coverage."""
    symbols = re.sub(r"\^.|\$|[-+]\d+\([^)]*\)", "", line[3])
    return sorted(
        ("*", 0) if symbol in "*#" else (symbol, ord(quality) - 33 if with_qualities else 0)
        for symbol, quality in zip(symbols, line[4], strict=True)
        if symbol not in "<>"
    )


@pytest.mark.parametrize(
    "name",
    "c1#pad1 c1#pad2 c1#pad3 mp_D mp_DI mp_I mp_ID mp_N mp_N2 mp_P mp_overlap1 mp_overlap2 small".split(),
)
def test_columns_agree_with_htslib(workspace, name):
    folder = SHARED / "data/htslib-pileup"
    lines = [line.split("\t") for line in (folder / f"{name}.out").read_text().splitlines()]
    path = folder / (f"{name}.bam" if name == "small" else f"{name}.sam")
    # Without its header a SAM fits a reference of any length.
    records = "".join(record.to_string() + "\n" for record in pysam.AlignmentFile(path))
    records = re.sub(r"(?m)^((?:\S+\t){7})-\d+", r"\g<1>0", records)  # small.bam has PNEXTs that SAM cannot hold
    reference = add_text(workspace, f">{lines[0][0]}\n" + "N" * (int(lines[-1][1]) + 9))
    sam = add_text(workspace, records)
    alignments = open_alignments((workspace.file(sam),), workspace.file(reference))
    rules = ReadFilter(min_base_quality=0, min_mapping_quality=0)
    (window,) = alignments.windows(alignments.genome.whole(), rules, new_tally())
    positions = alignments.genome.starts[0] + np.array([int(line[1]) - 1 for line in lines])
    columns, with_qualities = gather_columns(window, positions, NO_ADJUSTMENTS, 0, True), "pad" not in name
    for site, line in enumerate(lines):
        found = [
            ("*", 0)
            if seen["status"] == DELETED
            else (
                ("acgtn" if seen["reverse"] else "ACGTN")[seen["base"]],
                seen["quality"] * (with_qualities and seen["status"] != OVERLAPPING_MATE),
            )
            for seen in columns.observations[columns.offsets[site] : columns.offsets[site + 1]]
        ]
        expected = expected_column(line, with_qualities)
        if name == "c1#pad2":
            expected.remove(("*", 0))  # of a read that aligns no base, which we count as dropped
        if "overlap" in name and "*" in line[3]:
            # Opposite its mate's deletion a base keeps its quality; htslib gives 45 or 0, by the order of the reads.
            expected[1] = (expected[1][0], ord("Z") - 33)
        if "overlap" in name or name == "small":
            # Either mate may speak for the pair.
            found, expected = ([(base.upper(), quality) for base, quality in side] for side in (found, expected))
        assert sorted(found) == sorted(expected), line
    covered = Piled(workspace, reference=reference, alignments=[sam], min_mapping_quality=0).bases
    assert {position for _, position in covered} <= {int(line[1]) for line in lines}
