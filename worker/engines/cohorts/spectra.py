"""Folding, summary statistics and the distributions that link populations to samples."""

from math import lgamma

import numpy as np

from worker.engines.arrays import Flags, Floats, Ints


def log_binomials(size: int) -> Floats:
    """log C(size, k) for k from 0 to size."""
    factorials = np.array([lgamma(count + 1) for count in range(size + 1)])
    return factorials[-1] - factorials - factorials[::-1]


def sampling_matrix(chromosomes: int) -> Floats:
    """[k, l]: the chance of k copies among M chromosomes when the population's frequency is l / M."""
    counts, frequencies = np.arange(chromosomes + 1)[:, None], np.arange(1, chromosomes) / chromosomes
    matrix = np.eye(chromosomes + 1)
    logs = counts * np.log(frequencies) + (chromosomes - counts) * np.log1p(-frequencies)
    matrix[:, 1:-1] = np.exp(np.maximum(log_binomials(chromosomes)[:, None] + logs, -300))
    return matrix


def total_counts(shape: tuple[int, ...]) -> Ints:
    return np.indices(shape).sum(axis=0)


def split_spectrum(spectrum: Floats, shape: tuple[int, int]) -> Floats:
    """Share each total count between two populations, in proportion to (C(M', k') C(M'', k''))^(1/4).

    The power 1 would make them one population, and leave large differences all but impossible.
    """
    totals = total_counts(shape)
    logs = np.add.outer(log_binomials(shape[0] - 1), log_binomials(shape[1] - 1)) - log_binomials(totals.max())[totals]
    ways = np.exp(logs / 4)
    return ways * (spectrum / np.bincount(totals.ravel(), ways.ravel()))[totals]


def folded_out(shape: tuple[int, ...]) -> Flags:
    """The cells in which the counted allele is the commoner."""
    totals = total_counts(shape)
    return 2 * totals > totals.max()


def fold(spectrum: Floats) -> Floats:
    """Count the rarer allele, keeping the shape. Cells with exactly half the copies share with their mirror images."""
    totals = total_counts(spectrum.shape)
    return (spectrum + np.flip(spectrum)) * (1 - np.sign(2 * totals - totals.max())) / 2


def neutral_expectation(spectrum: Floats) -> Floats:
    """Sites in proportion to 1 / k, with as many segregating sites. The invariant cells are left as they are."""
    shares = 1 / np.arange(1, len(spectrum) - 1)
    expected = spectrum.copy()
    expected[1:-1] = shares * spectrum[1:-1].sum() / (shares.sum() or 1)
    return expected


def diversity(spectrum: Floats) -> dict[str, float | None]:
    """From unfolded numbers of sites, with n chromosomes, S segregating sites and a_p = sum of 1 / k^p for k < n.

    Watterson's theta is S / a_1 and pi is the sum of sites * k (n - k) / C(n, 2), both given per site.
    Tajima's D is their difference over its neutral standard deviation, which needs n > 3 and S >= 1.
    """
    n, sites = len(spectrum) - 1, float(spectrum.sum())
    counts, segregating = np.arange(1, n), float(spectrum[1:-1].sum())
    if n < 2:
        return {"segregating_sites": 0.0, "watterson_theta": None, "pi": None, "tajimas_d": None}
    a1, a2 = float((1 / counts).sum()), float((1 / counts**2).sum())
    theta, pi = segregating / a1, float(spectrum[1:-1] @ (counts * (n - counts))) / (n * (n - 1) / 2)
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * segregating + c2 / (a1**2 + a2) * segregating * (segregating - 1)
    tajimas_d = (pi - theta) / variance**0.5 if n > 3 and segregating > 1 - 1e-6 else None
    return {
        "segregating_sites": segregating,
        "watterson_theta": theta / sites,
        "pi": pi / sites,
        "tajimas_d": tajimas_d,
    }


def hudson_fst(spectrum: Floats) -> float | None:
    """1 - (mean diversity within) / (diversity between), each summed over sites.

    None when a population has one chromosome, or there is next to no difference between any two.
    """
    first, second = spectrum.shape[0] - 1, spectrum.shape[1] - 1
    p, q = np.arange(first + 1)[:, None] / first, np.arange(second + 1) / second
    between = float((spectrum * (p * (1 - q) + q * (1 - p))).sum())
    if min(first, second) < 2 or between < 1e-3:
        return None
    within = p * (1 - p) * first / (first - 1) + q * (1 - q) * second / (second - 1)
    return 1 - float((spectrum * within).sum()) / between
