"""How often reads gain or lose bases, by the kind of repeat: expected for each platform, then fitted to the reads."""

import numpy as np

from worker.engines.arrays import Floats, Int32s, Records
from worker.engines.haplotypes.events import read_indels
from worker.engines.haplotypes.read_index import ReadIndex, count_spanning, index_reads
from worker.engines.haplotypes.repeats import (
    CLASS_LENGTHS,
    CLASS_UNITS,
    PLAIN,
    SCALE,
    TRACT_LENGTHS,
    GapCosts,
    classify_repeats,
)
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window

# Counts are [these, class]: reads over a tract, and their wrong indels; LONG are those of more than one unit.
READS, INSERTIONS, DELETIONS, LONG = range(4)

# For each platform, as phred: the rate at a plain base; how much it rises with each further base of a
# homopolymer, and of any other repeat; and the highest that it gets. Read off real human reads.
_CURVES = {"illumina": (43, 2.5, 1.3, 9), "hifi": (28, 2.4, 1.0, 3), "ont": (22, 2.0, 0.7, 2)}
_VARIANT_SHARE = 0.17  # an indel in this many more of the reads than errors explain is taken for the sample's own
_LEAST_READS = 8  # with fewer, a heterozygote too often shows in one read only
_MOST_READS = 50  # a deep tract counts as this many, so that one tract's quirk cannot pass for the rule
_PRIOR_ERRORS = 3  # the expectation weighs as much as this many errors seen
_HIGHEST_ODDS = 0.7
_EDGE = 6


def new_counts() -> Floats:
    return np.zeros((LONG + 1, len(CLASS_UNITS)))


def expected_rates(platform: str) -> Floats:
    """By class: the chance that a read has a wrong indel in the tract, or at a plain base."""
    plain, homopolymer_slope, repeat_slope, highest = _CURVES[platform]
    slope = np.where(CLASS_UNITS == 1, homopolymer_slope, repeat_slope)
    return 10 ** (np.maximum(plain - slope * np.maximum(CLASS_LENGTHS - CLASS_UNITS, 0), highest) / -10)


def count_slips(window: Window, platform: str, counts: Floats) -> None:
    start, end = window.spans[0, 0], window.spans[-1, 1]
    classes = np.empty(end - start, np.int32)
    classify_repeats(window.reference[start - window.origin : end - window.origin], classes)
    indels = read_indels(window).table
    indels = indels.take(np.lexsort((indels["key"], indels["position"])))
    _count(window, index_reads(window), indels, classes, expected_rates(platform) / 3 + _VARIANT_SHARE, counts)


def fitted_rates(expected: Floats, reads: Floats, errors: Floats) -> Floats:
    """Scale the expected curve for each family of repeats, then bend it as far as the data of like classes go."""
    rates, long_enough = expected.copy(), CLASS_LENGTHS - CLASS_UNITS >= 6
    for family in (~long_enough, long_enough & (CLASS_UNITS == 1), long_enough & (CLASS_UNITS > 1)):
        rates[family] *= (errors[family].sum() + 2) / ((rates * reads)[family].sum() + 2)
    # Long tracts are few and each has its quirks, so lengths within about a sixth of each other are pooled.
    lengths = np.log(np.maximum(np.arange(TRACT_LENGTHS), 0.1))
    likeness = np.exp(-(((lengths[:, None] - lengths) / 0.17) ** 2) / 2)
    seen, foreseen = ((values.reshape(-1, TRACT_LENGTHS) @ likeness).ravel() for values in (errors, rates * reads))
    return rates * (seen + _PRIOR_ERRORS) / (foreseen + _PRIOR_ERRORS)


def gap_costs(platform: str, counts: Floats) -> GapCosts:
    """A gap costs its odds against no gap, and its length in units is geometric."""
    expected = expected_rates(platform)
    rates = [fitted_rates(expected / 2, counts[READS], counts[row]) for row in (INSERTIONS, DELETIONS)]
    gaps = np.clip(rates, 1e-6, np.minimum(np.sqrt(expected), 0.5))
    either = gaps.sum(axis=0)
    longer = fitted_rates(np.clip(np.sqrt(either), 0.06, 0.4), counts[INSERTIONS] + counts[DELETIONS], counts[LONG])
    longer = np.clip(longer, 0.03, 0.5)
    odds = np.minimum(gaps * (1 - longer) / np.maximum(1 - either, 0.2), _HIGHEST_ODDS)
    # An alignment may take one long gap or several short ones, whichever is cheaper.
    no_gap = 10 * np.log10(1 + (odds / (1 - np.maximum(longer, odds))).sum(axis=0))
    no_gap[PLAIN] = 0
    extension = -10 * np.log10(longer) / CLASS_UNITS
    openings = np.maximum(-10 * np.log10(odds) - (CLASS_UNITS - 1) * extension, extension * (CLASS_UNITS > 1))
    openings = np.minimum(openings, openings[:, [PLAIN]])
    return GapCosts(*np.rint(SCALE * np.array([*openings, extension, no_gap])).astype(np.int32))


@loop
def _count(window: Window, index: ReadIndex, indels: Records, classes: Int32s, limits: Floats, counts: Floats) -> None:
    origin, at, last, reads, counted_at = window.spans[0, 0], 0, 0, 0, -_LEAST_READS
    while at < len(classes):
        end = at + 1
        while classes[at] != PLAIN and end < len(classes) and classes[end] == classes[at]:
            end += 1
        while last < len(indels) and indels[last].position < origin + at:
            last += 1
        first = last
        while last < len(indels) and indels[last].position < origin + end:
            last += 1
        # Depth changes slowly, so a short tract without indels takes it from a neighbour.
        if last > first or end - at > _EDGE or at > counted_at + 32:
            reads, counted_at = 0, at if end - at <= _EDGE else -32
            for sample in range(window.sample_count):
                reads += count_spanning(window.reads, index, sample, origin + at - _EDGE, origin + end + _EDGE)
        if reads >= _LEAST_READS:
            _count_tract(
                window,
                indels[first:last],
                origin + end,
                reads,
                limits[classes[at]],
                counts[:, classes[at]],
                CLASS_UNITS[classes[at]],
            )
        at = end


@inline
def _count_tract(
    window: Window, indels: Records, end: int, reads: int, limit: float, counts: Floats, unit: int
) -> None:
    commonest = alike = large = 0
    for number in range(len(indels)):
        alike = alike + 1 if number and indels[number].key == indels[number - 1].key else 1
        commonest = max(commonest, alike)
        large += indels[number].inserted + indels[number].deleted > 2
    # Noisy reads spell one large variant in many ways.
    if commonest > max(limit * reads, 1) or large > max(limit * reads, 1):
        return
    weight = min(_MOST_READS / reads, 1.0)
    counts[READS] += weight * reads
    for number in range(len(indels)):
        indel = indels[number]
        read = window.reads[indel.read]
        slipped = (indel.inserted + indel.deleted) % unit == 0
        if slipped and read.start <= indel.position - _EDGE and read.end >= end + _EDGE:
            counts[INSERTIONS if indel.inserted else DELETIONS] += weight
            counts[LONG] += weight * (indel.inserted + indel.deleted > unit)
