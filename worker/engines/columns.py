"""Pileup columns: what every error model reads, whatever the input was."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Ints, Records

# An observation's `status` is an index into this; 0 is a base that is used.
BASE_STATUSES = ("used", "low_base_quality", "unknown_base", "overlapping_mate", "low_baq", "deleted", "dropped_read")
USED, LOW_BASE_QUALITY, UNKNOWN_BASE, OVERLAPPING_MATE, LOW_BAQ, DELETED, DROPPED_READ = range(7)
MAX_QUALITY = 93

OBSERVATION = np.dtype(
    [
        ("read", "i4"),  # index into the window's reads; -1 when the input was a pileup
        ("cycle", "i4"),  # 0-based, in the order of sequencing; -1 when not known
        ("end_distance", "i2"),  # bases to the nearer end of the read; -1 when not known
        ("base", "u1"),
        ("quality", "u1"),  # after BAQ and the merging of mates; at most MAX_QUALITY
        ("raw_quality", "u1"),
        ("mapping_quality", "u1"),
        ("reverse", "?"),
        ("status", "u1"),
    ],
    align=True,
)


class Columns(NamedTuple):
    """The bases over some sites. Cell `site * sample_count + sample` is observations[offsets[cell]:offsets[cell + 1]].

    Only USED observations, which are A, C, G or T, are here, unless the maker was asked to keep the
    others. A model must not depend on their order within a cell.
    """

    positions: Ints  # ascending coordinates
    reference: Bytes  # one base code a site
    offsets: Ints
    observations: Records  # of OBSERVATION
    raw_depth: Int32s  # [site, sample]: bases of used reads, before any base was dropped
    sample_count: int
