"""One pass of the spectrum's EM over the rows, for several spectra at once.

The spectra lie side by side in lanes, as [cell, lane], so that cross-validation and the bootstrap read
the rows once for all their fits.
"""

from collections.abc import Callable, Iterator
from math import log
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints, Records
from worker.engines.cohorts.rows import Rows
from worker.engines.kernel import inline, loop

Blocks = Callable[[], Iterator[Rows]]  # gives all the rows again, in order, a block at a time


class Weighting(NamedTuple):
    """How much each lane counts a row, by the row's class."""

    classes: Callable[[Records, int], Ints]  # from a block's rows and the number of rows before them
    fitted: Floats  # [class, lane]: in the expected sites
    scored: Floats  # [class, lane]: in the log-likelihood

    def lanes(self, chosen: list[int]) -> "Weighting":
        return Weighting(self.classes, self.fitted.take(chosen, axis=1), self.scored.take(chosen, axis=1))


UNWEIGHTED = Weighting(lambda rows, before: np.zeros(len(rows), np.int64), np.ones((1, 1)), np.ones((1, 1)))


def expect(blocks: Blocks, spectra: Floats, weighting: Weighting) -> tuple[Floats, Floats]:
    """Give sum over sites of y_c / (phi . y) as [cell, lane], and sum of log(phi . y) by lane.

    The first, times phi, is the expected number of sites in each cell. The second leaves out the rows'
    scales. Rows are added one by one, so the sums do not depend on where the blocks are cut.
    """
    spectra = np.ascontiguousarray(spectra)
    gradient, (log_likelihoods, scratch) = np.zeros_like(spectra), np.zeros((2, spectra.shape[1]))
    before = 0
    for block in blocks():
        classes = weighting.classes(block.rows, before)
        _expect(block, classes, weighting.fitted, weighting.scored, spectra, gradient, log_likelihoods, scratch)
        before += len(block.rows)
    return gradient, log_likelihoods


def curvature(blocks: Blocks, spectrum: Floats, weighting: Weighting) -> Floats:
    """Minus the log-likelihood's second derivatives, the sum over sites of y_c y_d / (phi . y)^2, for one lane."""
    lower, before = np.zeros((len(spectrum), len(spectrum))), 0
    for block in blocks():
        _curve(block, weighting.fitted[weighting.classes(block.rows, before), 0], spectrum, lower)
        before += len(block.rows)
    return lower + np.tril(lower, -1).T


@loop
def _curve(block: Rows, weights: Floats, spectrum: Floats, lower: Floats) -> None:
    end = 0
    for number in range(len(block.rows)):
        row = block.rows[number]
        entries = block.entries[end : end + row.entries]
        end += row.entries
        total = 0.0
        for at in range(len(entries)):
            total += entries[at].value * spectrum[entries[at].cell]
        weight = weights[number] * row.sites / (total * total)
        for at in range(len(entries) if weight else 0):
            factor, cell = weight * entries[at].value, entries[at].cell
            for other in range(at + 1):
                lower[cell, entries[other].cell] += factor * entries[other].value


@loop
def _expect(
    block: Rows,
    classes: Ints,
    fitted: Floats,
    scored: Floats,
    spectra: Floats,
    gradient: Floats,
    log_likelihoods: Floats,
    totals: Floats,
) -> None:
    lanes, end = len(totals), 0
    for number in range(len(block.rows)):
        row, kind = block.rows[number], classes[number]
        entries = block.entries[end : end + row.entries]
        end += row.entries
        _weigh(entries, spectra, totals)
        for lane in range(lanes):
            if scored[kind, lane]:
                log_likelihoods[lane] += scored[kind, lane] * row.sites * log(totals[lane])
            totals[lane] = fitted[kind, lane] * row.sites / totals[lane]
        _spread(entries, totals, gradient)


@inline
def _weigh(entries: Records, spectra: Floats, totals: Floats) -> None:
    # A loop over one lane costs several times its own body.
    if len(totals) == 1:
        total = 0.0
        for at in range(len(entries)):
            total += entries[at].value * spectra[entries[at].cell, 0]
        totals[0] = total
        return
    for lane in range(len(totals)):
        totals[lane] = 0
    for at in range(len(entries)):
        value, cell = np.float64(entries[at].value), entries[at].cell
        for lane in range(len(totals)):
            totals[lane] += value * spectra[cell, lane]


@inline
def _spread(entries: Records, factors: Floats, gradient: Floats) -> None:
    if len(factors) == 1:
        factor = factors[0]
        for at in range(len(entries)):
            gradient[entries[at].cell, 0] += entries[at].value * factor
        return
    for at in range(len(entries)):
        value, cell = np.float64(entries[at].value), entries[at].cell
        for lane in range(len(factors)):
            gradient[cell, lane] += value * factors[lane]
