"""Fit a spectrum under either stopping rule."""

import numpy as np

from worker.engines.arrays import Floats, Ints, Records
from worker.engines.cohorts.estimator import Estimator, Fit, Rule, normalised
from worker.engines.cohorts.expectation import UNWEIGHTED, Weighting, expect
from worker.engines.cohorts.maximum import fit_maximum
from worker.engines.cohorts.rows import SINGLE

FOLDS = 7  # with the fit to all sites, eight lanes
FEWEST_VARIABLE_SITES = 70  # to split: ten in a fold
_BISECTIONS = 12  # finds the share of variable sites to within 1%


def fit_spectrum(estimator: Estimator, start: Floats, rule: Rule) -> Fit:
    """The held-out rule gives way to the maximum when too few sites vary."""
    spectra = normalised(start.reshape(-1, 1))
    splittable = (
        rule == "held-out" and sum(rows["sites"].sum() for rows, _ in estimator.blocks()) >= FEWEST_VARIABLE_SITES
    )
    fit = _fit_held_out(estimator, scale_start(estimator, spectra, UNWEIGHTED)) if splittable else None
    return fit or fit_maximum(estimator, spectra, UNWEIGHTED)


def scale_start(estimator: Estimator, start: Floats, weighting: Weighting) -> Floats:
    """Keep the start's shape over the cells above 0, and give each lane its likeliest share of such sites.

    EM finds that share slowly, and the other cells would overfit meanwhile. An EM step points uphill, so
    its direction drives a bisection on the log of the odds.
    """
    shape, log_odds, stride = start[1:] / start[1:].sum(), np.full(weighting.fitted.shape[1], -5.0), 6.0
    for _ in range(_BISECTIONS):
        spectra = normalised(np.vstack([np.exp(-log_odds), shape * np.ones_like(log_odds)]))
        log_odds = log_odds + np.where(estimator.step(spectra, weighting)[0][0] < spectra[0], stride, -stride)
        stride /= 2
    return spectra


def _fit_held_out(estimator: Estimator, start: Floats) -> Fit | None:
    """Lane 0 is fitted to all sites. Each other lane is fitted without one fold, and scored on it.

    Lane 0 stops where the sum of those scores stops rising. The other lanes get one more site, spread
    over the cells, lest one held-out site in a cell that they have emptied should outweigh all the rest.
    """
    held = np.vstack([np.eye(FOLDS), np.full(FOLDS, 1 / FOLDS)])  # a pool is shared among the folds
    weighting = Weighting(_folds, np.insert(1 - held, 0, 1, axis=1), np.insert(held, 0, 1, axis=1))
    padding = np.insert(np.full(FOLDS, 1 / len(start)), 0, 0)
    spectra = best = np.repeat(start, FOLDS + 1, axis=1)
    trace: list[float] = []
    best_score, converged = -np.inf, False
    for iteration in range(estimator.max_iterations + 1):
        sites, scores = estimator.expected_sites(spectra, weighting)
        if converged := iteration > 1 and bool(scores[1:].sum() - best_score < estimator.tolerance):
            break
        best, best_score = spectra, scores[1:].sum()
        trace.append(float(scores[0]))
        spectra = normalised(sites + padding)
    if sites[1:-1, 0].sum() < FEWEST_VARIABLE_SITES:
        return None
    return Fit(best[:, :1], "held-out", converged, len(trace) - 1, trace)


def _folds(rows: Records, before: int) -> Ints:
    return np.where(rows["pool"] == SINGLE, np.arange(before, before + len(rows)) % FOLDS, FOLDS)


def pooling_error(estimator: Estimator, spectrum: Floats, envelopes: Floats) -> float:
    """A bound on the variable sites that pooling makes an EM step misplace.

    With u as in `rows`, a pool of n sites changes the expected sites in cells above 0 by at most
    sum of u |u - mean u| / ((1 + u)(1 + mean u)) <= max u * n * mean u / (1 + mean u): the highest u, which
    the pool's envelope bounds, times the sites that the pool is expected to have in those cells.
    """
    if not len(envelopes):
        return 0.0
    odds = envelopes[:, 1:] @ spectrum[1:] / spectrum[0]
    weights = np.append(odds, 0)[:, None]
    weighting = Weighting(lambda rows, before: rows["pool"].astype(np.int64), weights, np.zeros_like(weights))
    gradient, _ = expect(estimator.blocks, spectrum[:, None], weighting)
    return float(gradient[1:, 0] @ spectrum[1:])
