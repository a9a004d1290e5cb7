"""The genotype likelihoods of a cohort's sites, and the groups of samples that are counted together."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Int8s, Ints
from worker.engines.bases import GENOTYPE_INDEX, UNKNOWN
from worker.engines.kernel import loop


class Sites(NamedTuple):
    """A site has two alleles: the first, which is not counted, and one of several candidates for the second."""

    positions: Ints  # ascending coordinates
    first: Bytes
    seconds: Bytes  # [site, slot]; UNKNOWN in a slot that is not used
    logs: Floats  # [site, slot, sample, copies of the second]: natural logs, finite up to the sample's ploidy
    depths: Ints  # bases over all samples, or -1
    samples_with_data: Ints

    def select(self, chosen: Flags) -> "Sites":
        return self if chosen.all() else Sites._make(array[chosen] for array in self)

    def narrow(self, slots: Ints) -> "Sites":
        """With one candidate for each site."""
        chosen = (np.arange(len(slots))[:, None], slots[:, None])
        return self._replace(seconds=self.seconds[chosen], logs=self.logs[chosen])


class Group(NamedTuple):
    members: Ints  # sample numbers
    ploidies: Ints  # by member; at least 1

    @property
    def chromosomes(self) -> int:
        return int(self.ploidies.sum())


def make_group(members: Ints, ploidies: Int8s) -> Group:
    """`ploidies` is by sample number. Members of ploidy 0 are left out.

    The order is scrambled. With thousands of samples sorted by population, the counts that matter in the
    end would otherwise underflow while only the first population had been seen.
    """
    members = members[ploidies[members] > 0].astype(np.int64)
    members = members[np.argsort(members * 0.6180339887498949 % 1)]
    return Group(members, ploidies[members].astype(np.int64))


def other_bases(first: Bytes) -> Bytes:
    """[site, slot]."""
    return ((first[:, None] + np.arange(1, 4)) % 4).astype(np.uint8)


def pair_up(likelihoods: Floats, first: Bytes, ploidies: Int8s) -> Floats:
    """From [site, sample, 10] to `Sites.logs` for the `other_bases`. Ploidies are at most 2."""
    logs = np.empty((len(first), 3, len(ploidies), 3))
    _pair_up(likelihoods, first, ploidies, logs)
    return logs


@loop
def _pair_up(likelihoods: Floats, first: Bytes, ploidies: Int8s, logs: Floats) -> None:
    for site in range(len(first)):
        base = first[site] & 3
        for slot in range(3):
            second = (base + 1 + slot) & 3
            none, one, two = GENOTYPE_INDEX[base, base], GENOTYPE_INDEX[base, second], GENOTYPE_INDEX[second, second]
            for sample in range(len(ploidies)):
                logs[site, slot, sample, 0] = likelihoods[site, sample, none]
                logs[site, slot, sample, 1] = likelihoods[site, sample, two if ploidies[sample] == 1 else one]
                logs[site, slot, sample, 2] = likelihoods[site, sample, two]


def swap_alleles(sites: Sites, base: Bytes, ploidies: Int8s) -> Sites:
    """Count the first allele against `base`, which is one of the candidates and rules out the others."""
    copies = np.maximum(ploidies[:, None] - np.arange(sites.logs.shape[3]), 0)
    seconds = np.where(sites.seconds == base[:, None], sites.first[:, None], np.uint8(UNKNOWN))
    logs = np.ascontiguousarray(np.take_along_axis(sites.logs, copies[None, None], axis=3))
    return sites._replace(first=base, seconds=seconds, logs=logs)


def member_likelihoods(sites: Sites, group: Group) -> Floats:
    """[site, member, copies] of narrowed sites: not logs, each sample's best being 1, and 0 above its ploidy."""
    above = np.arange(sites.logs.shape[3]) > group.ploidies[:, None]
    logs = np.where(above, -np.inf, sites.logs[:, 0, group.members])
    return np.exp(logs - logs.max(axis=2, keepdims=True))
