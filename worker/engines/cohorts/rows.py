"""Sparse rows of site likelihoods over the cells of a spectrum, with plainly invariant sites pooled.

A site's likelihood is averaged over its possible second alleles. Choosing the likeliest would give every
sequencing error the allele that suits it, and so inflate singletons.

Where no cell is over POOLED_PEAK times as likely as cell 0, a site enters the log-likelihood as
log(phi_0 y_0) + log(1 + u), with u = sum over c > 0 of phi_c y_c / (phi_0 y_0) small. That is nearly linear
in y / y_0, so one row with the mean of y / y_0 stands for many sites. Sites share a pool only within one
tile of the axis, and only if their sums of y / y_0 are alike.
"""

from collections.abc import Iterator
from math import exp, log
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints, Records
from worker.engines.cohorts.counts import NEGLIGIBLE, Counts, no_counts
from worker.engines.kernel import inline, loop

TILE = 1000
POOLED_PEAK = 16
MOST_CELLS = 1 << 16
SINGLE = -1  # the `pool` of a row that is one site
ROW = np.dtype([("position", "i8"), ("log_scale", "f8"), ("entries", "i4"), ("sites", "i2"), ("pool", "i2")])
ENTRY = np.dtype([("value", "f4"), ("cell", "u2")])
_BUFFER_ROWS, _BUFFER_ENTRIES = 1 << 13, 1 << 18


class Rows(NamedTuple):
    """Each row's entries follow those of the row before. Its `log_scale` is averaged over its sites."""

    rows: Records
    entries: Records


class _Pools(NamedTuple):
    enabled: bool
    tile: Ints  # one number: the tile whose sites are in the pools
    sites: Ints  # [pool]
    log_scales: Floats
    reach: Ints  # [pool]: cells from here on are zero
    sums: Floats  # [pool, cell]
    envelopes: Floats  # [pool, cell]: the highest y / y_0 of any site, in any tile


class RowMaker:
    """Takes sites in order along the axis. The rows do not depend on how the sites are batched."""

    def __init__(self, cells: int, pooling: bool) -> None:
        count = (4 * POOLED_PEAK * cells).bit_length() if pooling else 0
        sites, reach = np.zeros((2, count), np.int64)
        sums, self.envelopes = np.zeros((2, count, cells))
        self._pools = _Pools(pooling, np.full(1, -1), sites, np.zeros(count), reach, sums, self.envelopes)
        self._scratch = np.zeros(cells)

    def add(self, positions: Ints, first: Counts, second: Counts | None, peaks: Floats) -> Iterator[Rows]:
        """Rows for one group or, row-major, for two. `peaks` is set to each site's highest y / y_0."""
        second = second or no_counts(first.lengths.shape)
        site = 0
        while site < len(positions):
            site, rows = self._run(positions, first, second, peaks, site)
            yield rows

    def finish(self) -> Rows:
        """The pools of the last tile."""
        nothing = no_counts((0, 1))
        return self._run(np.zeros(0, np.int64), nothing, nothing, np.zeros(0), 0)[1]

    def _run(self, positions: Ints, first: Counts, second: Counts, peaks: Floats, site: int) -> tuple[int, Rows]:
        reserve = len(self._pools.sites) + 1
        rows = np.empty(_BUFFER_ROWS + reserve, ROW)
        entries = np.empty(_BUFFER_ENTRIES + reserve * len(self._scratch), ENTRY)
        filled = np.zeros(2, np.int64)
        site = _make_rows(
            positions, first, second, site, self._pools, peaks, self._scratch, Rows(rows, entries), filled
        )
        return site, Rows(rows[: filled[0]], entries[: filled[1]])


@loop
def _make_rows(
    positions: Ints,
    first: Counts,
    second: Counts,
    start: int,
    pools: _Pools,
    peaks: Floats,
    cells: Floats,
    out: Rows,
    filled: Ints,
) -> int:
    """Go on until the output is full, and return the next site. With no sites, empty the pools."""
    if not len(positions):
        _empty_pools(pools, out, filled)
    for site in range(start, len(positions)):
        if filled[0] >= _BUFFER_ROWS or filled[1] >= _BUFFER_ENTRIES:
            return site
        if positions[site] // TILE != pools.tile[0]:
            _empty_pools(pools, out, filled)
            pools.tile[0] = positions[site] // TILE
        reach, log_scale = _sum_alleles(first, second, site, cells)
        peak = total = 0.0
        for cell in range(1, reach):
            peak = max(peak, cells[cell])
            total += cells[cell]
        peaks[site] = peak / cells[0]
        if pools.enabled and peaks[site] <= POOLED_PEAK:
            pool, factor = int(log(1 + 4 * total / cells[0]) / log(2)), 1 / cells[0]
            pools.sites[pool] += 1
            pools.log_scales[pool] += log_scale + log(cells[0])
            pools.reach[pool] = max(pools.reach[pool], reach)
            for cell in range(reach):
                pools.sums[pool, cell] += cells[cell] * factor
                pools.envelopes[pool, cell] = max(pools.envelopes[pool, cell], cells[cell] * factor)
                cells[cell] = 0
        else:
            row = out.rows[filled[0]]
            row.position, row.log_scale, row.sites, row.pool = positions[site], log_scale, 1, SINGLE
            _move_entries(cells, reach, 1.0, max(peak, cells[0]), out, filled)
    return len(positions)


@inline
def _sum_alleles(first: Counts, second: Counts, site: int, cells: Floats) -> tuple[int, float]:
    """Add the site's likelihoods to the cells. Gives how far they reach, and the log of their scale."""
    log_scale, reach, alleles, width = -np.inf, 0, 0, second.values.shape[2]
    for slot in range(first.lengths.shape[1]):
        log_scale = max(log_scale, first.log_scales[site, slot] + second.log_scales[site, slot])
        alleles += first.lengths[site, slot] > 0
    for slot in range(first.lengths.shape[1]):
        share = exp(first.log_scales[site, slot] + second.log_scales[site, slot] - log_scale)
        if share > NEGLIGIBLE:
            down, across = first.lengths[site, slot], second.lengths[site, slot]
            reach = max(reach, (down - 1) * width + across)
            for count in range(down):
                factor = share * first.values[site, slot, count]
                for other in range(np.uint64(across if factor > NEGLIGIBLE else 0)):
                    cells[np.uint64(count * width) + other] += factor * second.values[site, slot, other]
    return reach, log_scale - log(alleles)


@inline
def _empty_pools(pools: _Pools, out: Rows, filled: Ints) -> None:
    for pool in range(len(pools.sites)):
        if pools.sites[pool]:
            row = out.rows[filled[0]]
            row.position, row.log_scale = pools.tile[0] * TILE, pools.log_scales[pool]
            row.sites, row.pool = pools.sites[pool], pool
            _move_entries(pools.sums[pool], pools.reach[pool], 1 / pools.sites[pool], 1.0, out, filled)
            pools.sites[pool] = pools.reach[pool] = 0
            pools.log_scales[pool] = 0


@inline
def _move_entries(cells: Floats, reach: int, factor: float, peak: float, out: Rows, filled: Ints) -> None:
    """Close the next row with the cells that matter, and clear them."""
    count = 0
    for cell in range(reach):
        if cells[cell] * factor > NEGLIGIBLE * peak:
            entry = out.entries[filled[1] + count]
            entry.value, entry.cell = cells[cell] * factor, cell
            count += 1
        cells[cell] = 0
    out.rows[filled[0]].entries = count
    filled[0] += 1
    filled[1] += count
