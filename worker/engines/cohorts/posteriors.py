"""What a spectrum, as the prior, makes of each site."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import site_frequencies
from worker.engines.arrays import Floats, Ints
from worker.engines.cohorts.counts import Counts, count_likelihoods
from worker.engines.cohorts.sites import Group, Sites, member_likelihoods
from worker.engines.cohorts.spectra import log_binomials, total_counts

_LEAST = 1e-300


class Posterior(NamedTuple):
    counts: Floats  # [site, count], over all the second alleles
    slots: Ints  # the likeliest second allele, given that there is one

    @property
    def variant(self) -> Floats:
        return np.minimum(self.counts[:, 1:].sum(axis=1), 1)


def count_posterior(sites: Sites, group: Group, prior: Floats) -> Posterior:
    """P(k | reads) is in proportion to prior[k] y_k."""
    counts = count_likelihoods(sites, group)
    joint = counts.padded() * _shares(counts.log_scales)[:, :, None] * prior
    summed = joint.sum(axis=1)
    support = np.where(counts.lengths > 0, joint[:, :, 1:].sum(axis=2), -1)
    return Posterior(summed / summed.sum(axis=1, keepdims=True), support.argmax(axis=1))


def likeliest_frequencies(sites: Sites, group: Group) -> Floats:
    """Of the second allele of narrowed sites; NaN where no member has data."""
    likelihoods = member_likelihoods(sites, group)
    frequencies = site_frequencies(likelihoods, np.tile(group.ploidies, (len(likelihoods), 1)))
    flat = likelihoods.sum(axis=2) == group.ploidies + 1
    return np.where(flat.all(axis=1), np.nan, frequencies)


def joint_posterior(sites: Sites, groups: Sequence[Group], prior: Floats) -> Floats:
    """[site, count in the first group, in the second, ...], the prior being that of one population of them all.

    P(k', k'', ... | reads) is in proportion to prior[k] y' y'' ... C(M', k') C(M'', k'') ... / C(M, k), k their sum.
    """
    totals = total_counts(tuple(group.chromosomes + 1 for group in groups))
    ways = reduce(np.add.outer, [log_binomials(group.chromosomes) for group in groups])
    cell_priors = np.maximum(np.exp(ways - log_binomials(len(prior) - 1)[totals]) * prior[totals], _LEAST)
    counts: list[Counts] = [count_likelihoods(sites, group) for group in groups]
    shares, padded = _shares(np.sum([each.log_scales for each in counts], axis=0)), [each.padded() for each in counts]
    posterior = np.zeros((len(shares), *totals.shape))
    for site, slot in np.argwhere(shares > 0):
        posterior[site] += reduce(np.multiply.outer, [each[site, slot] for each in padded], shares[site, slot])
    posterior *= cell_priors
    return posterior / posterior.sum(axis=tuple(range(1, posterior.ndim)), keepdims=True)


def _shares(log_scales: Floats) -> Floats:
    return np.exp(log_scales - log_scales.max(axis=1, keepdims=True))
