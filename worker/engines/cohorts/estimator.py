"""A spectrum's EM step: phi_c becomes the mean over sites of phi_c y_c / (phi . y)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from worker.engines.arrays import Floats
from worker.engines.cohorts.expectation import Blocks, Weighting, expect

Rule = Literal["held-out", "maximum"]
FLOOR = 1e-100  # keeps a cell alive, and clear of subnormal numbers


@dataclass(frozen=True)
class Estimator:
    blocks: Blocks
    shape: tuple[int, ...]  # chromosomes + 1, for each population
    # The population model: for each axis, P(count in the sample | frequency in the population) as [count, frequency].
    sampling: tuple[Floats, ...] | None = None
    max_iterations: int = 1000
    tolerance: float = 1e-8
    accelerate: bool = True
    on_pass: Callable[[], None] = lambda: None

    def in_sample(self, spectra: Floats, transposed: bool = False) -> Floats:
        """The spectra of the sample's counts that fitted spectra imply."""
        cube = spectra.reshape(*self.shape, -1)
        for axis, matrix in enumerate(self.sampling or ()):
            cube = np.moveaxis(np.tensordot(matrix.T if transposed else matrix, cube, (1, axis)), 0, axis)
        return cube.reshape(spectra.shape)

    def expected_sites(self, spectra: Floats, weighting: Weighting) -> tuple[Floats, Floats]:
        """Sites in each cell, and the log-likelihoods of the spectra that were given."""
        self.on_pass()
        gradient, log_likelihoods = expect(self.blocks, self.in_sample(spectra), weighting)
        return spectra * self.in_sample(gradient, transposed=True), log_likelihoods

    def step(self, spectra: Floats, weighting: Weighting) -> tuple[Floats, Floats]:
        sites, log_likelihoods = self.expected_sites(spectra, weighting)
        return normalised(sites), log_likelihoods


class Fit(NamedTuple):
    spectra: Floats  # [cell, lane]; each sums to 1
    rule: Rule
    converged: bool  # the rule was met
    iterations: int
    trace: list[float]  # of the first lane: the log-likelihood at the start, and after each iteration


def normalised(spectra: Floats) -> Floats:
    return np.maximum(spectra / spectra.sum(axis=0), FLOOR)
