"""Wilcoxon's test of whether two alleles' base qualities differ."""

import math

import numpy as np

from worker.engines.arrays import Floats, Ints
from worker.engines.columns import MAX_QUALITY, Columns
from worker.engines.spans import span_coordinates


def rank_sum_chances(columns: Columns, cells: Ints, alleles: Ints) -> Floats:
    """The smaller tail for each cell's two alleles: normal, corrected for ties and continuity. 1 if all tie."""
    spans = np.stack([columns.offsets[cells], columns.offsets[cells + 1]], axis=1)
    seen = columns.observations[span_coordinates(spans)]
    tallies = np.zeros((len(cells), 4, MAX_QUALITY + 1))
    np.add.at(tallies, (np.repeat(np.arange(len(cells)), spans[:, 1] - spans[:, 0]), seen["base"], seen["quality"]), 1)
    first, second = (tallies[np.arange(len(cells)), alleles[:, side]] for side in range(2))
    tied, pairs = first + second, first.sum(axis=1) * second.sum(axis=1)
    total = tied.sum(axis=1)
    wins = (first * (second.cumsum(axis=1) - second / 2)).sum(axis=1)
    variance = pairs / 12 * (total + 1 - (tied**3 - tied).sum(axis=1) / np.maximum(total * (total - 1), 1))
    scores = (np.abs(wins - pairs / 2) - 0.5) / np.sqrt(2 * np.maximum(variance, 1e-9))
    tails = np.array([math.erfc(score) / 2 for score in scores.tolist()])
    return np.where(variance > 1e-9, np.maximum(tails, 1e-300), 1.0)
