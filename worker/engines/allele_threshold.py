"""The accuracy of calling a variant wherever k reads show the same other base (MAQ supplement, 4.2)."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints


class ThresholdRates(NamedTuple):
    """One value for each k."""

    false_site_rate: Floats
    approximate_false_site_rate: Floats
    false_discovery_rate: Floats
    published_false_discovery_rate: Floats
    false_negative_rate: Floats
    errors_per_site: Floats


def threshold_rates(
    thresholds: Ints, coverage: float, error_rate: float, snp_rate: float, heterozygous_share: float
) -> ThresholdRates:
    """At Poisson depth λ, error rate ε and SNP rate π, a share h of the SNPs being heterozygous:

    s = 1 - P(Poisson(ελ/3) < k)^3 of the invariant sites are called, so (1 - π)s / (π + (1 - π)s) of calls are
    false; and h P(Poisson(λ/2) < k) + (1 - h) P(Poisson(λ) < k) of the SNPs are missed. The published rate takes
    the leading term of s, and multiplies it by P(Poisson(λ) >= k), which counts coverage twice.
    """
    from scipy.special import gammainc, gammaincc, gammaln

    def false_share(site_rate: Floats) -> Floats:
        return (1 - snp_rate) * site_rate / (snp_rate + (1 - snp_rate) * site_rate)

    errors = error_rate * coverage
    one_base = gammainc(thresholds, errors / 3)
    any_base = one_base * (3 - 3 * one_base + one_base**2)
    leading = 3 * np.exp(thresholds * np.log(errors / 3) - errors - gammaln(thresholds + 1))
    missed = heterozygous_share * gammaincc(thresholds, coverage / 2)
    missed += (1 - heterozygous_share) * gammaincc(thresholds, coverage)
    published = false_share(leading * gammainc(thresholds, coverage))
    wrong = (1 - snp_rate) * any_base + snp_rate * missed
    return ThresholdRates(any_base, leading, false_share(any_base), published, missed, wrong)
