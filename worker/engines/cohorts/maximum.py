"""The spectrum of highest likelihood.

At low depth neighbouring counts are hard to tell apart, and plain EM would take hundreds of thousands of
steps. Newton's method takes a few dozen where its matrix is small enough, and SQUAREM serves beyond that.
Each keeps a plain EM step in reserve, so the likelihood never falls.
"""

import numpy as np

from worker.engines.arrays import Floats
from worker.engines.cohorts.estimator import FLOOR, Estimator, Fit, normalised
from worker.engines.cohorts.expectation import Weighting, curvature

MOST_NEWTON_CELLS = 640
_STEP_LENGTHS = np.array([1, 0.9, 0.5, 0.25, 0.1, 0.01, 0.001])
_DAMPING = 1e-11  # on a unit diagonal; keeps the matrix positive definite despite rounding

_Move = tuple[Floats, Floats, Floats]  # new spectra, their next EM step, and their log-likelihoods


def fit_maximum(estimator: Estimator, spectra: Floats, weighting: Weighting) -> Fit:
    """Iterate until no lane's log-likelihood gains as much as the tolerance."""
    newton = estimator.accelerate and len(spectra) <= MOST_NEWTON_CELLS
    if newton and spectra.shape[1] > 1:
        fits = [fit_maximum(estimator, spectra[:, [lane]], weighting.lanes([lane])) for lane in range(spectra.shape[1])]
        converged = all(fit.converged for fit in fits)
        return fits[0]._replace(spectra=np.hstack([fit.spectra for fit in fits]), converged=converged)
    stepped, reached = estimator.step(spectra, weighting)
    trace, longest = [float(reached[0])], np.ones(len(reached))
    going = np.ones(len(reached), np.bool_)
    while going.any() and len(trace) <= estimator.max_iterations:
        # The first step is plain: it mends a start that is orders of magnitude out, where Newton's would crawl.
        if not estimator.accelerate or len(trace) == 1:
            proposed, (after, score) = stepped, estimator.step(stepped, weighting)
        elif newton:
            proposed, after, score = _newton(estimator, weighting, spectra, stepped)
        else:
            proposed, after, score = _extrapolate(estimator, weighting, spectra, stepped, longest)
        # Only rounding can make the likelihood fall, and then the spectrum stays.
        moved = going & (score >= reached)
        going &= score - reached >= estimator.tolerance
        spectra, stepped = np.where(moved, proposed, spectra), np.where(moved, after, stepped)
        reached = np.where(moved, score, reached)
        trace.append(float(reached[0]))
    return Fit(spectra, "maximum", not going.any(), len(trace) - 1, trace)


def _newton(estimator: Estimator, weighting: Weighting, spectra: Floats, once: Floats) -> _Move:
    """Head for the non-negative x that maximises the quadratic approximation of log-likelihood - n * sum(x).

    With curvature H at phi, the gradient is H phi and the number of sites n is phi . H phi.
    """
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    matrix = curvature(estimator.blocks, estimator.in_sample(spectra)[:, 0].copy(), weighting)
    matrix = estimator.in_sample(estimator.in_sample(matrix, transposed=True).T, transposed=True)
    here = spectra[:, 0]
    gradient = matrix @ here
    sites = gradient @ here
    scale = np.sqrt(np.maximum(matrix.diagonal(), sites))
    try:
        root = cholesky(matrix / np.outer(scale, scale) + _DAMPING * np.eye(len(here)))
        pull = (2 * gradient - sites) / scale + _DAMPING * here * scale
        target = nnls(root, solve_triangular(root, pull, trans="T"), maxiter=50 * len(here))[0] / scale
    except (np.linalg.LinAlgError, RuntimeError):
        return _extrapolate(estimator, weighting, spectra, once, np.full(1, 16.0))
    tried = normalised(np.hstack([once, spectra + np.outer(target - here, _STEP_LENGTHS) + FLOOR]))
    after, scores = estimator.step(tried, weighting.lanes([0] * tried.shape[1]))
    best = [int(scores.argmax())]
    return tried[:, best], after[:, best], scores[best]


def _extrapolate(estimator: Estimator, weighting: Weighting, spectra: Floats, once: Floats, longest: Floats) -> _Move:
    """A cycle of SQUAREM.

    It works on square roots, so that any jump lands on a valid spectrum. A lane whose jump does worse
    than one plain step takes that step, and its `longest` jump shrinks.
    """
    twice, plain = estimator.step(once, weighting)
    origin, middle = np.sqrt(spectra), np.sqrt(once)
    change = middle - origin
    bend = np.sqrt(twice) - middle - change
    length = np.clip(np.sqrt((change**2).sum(axis=0) / np.maximum((bend**2).sum(axis=0), FLOOR)), 1, longest)
    jumped = normalised((origin + 2 * length * change + length**2 * bend) ** 2)
    settled, _ = estimator.step(jumped, weighting)
    after, score = estimator.step(settled, weighting)
    better = score >= plain
    longest[:] = np.where(better, np.where(length == longest, 4 * longest, longest), np.maximum(length / 4, 1))
    return np.where(better, settled, once), np.where(better, after, twice), np.where(better, score, plain)
