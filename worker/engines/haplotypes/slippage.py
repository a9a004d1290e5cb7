"""How often reads gain or lose bases, by the kind of repeat: expected for each platform, then fitted to the reads."""

import numpy as np

from worker.engines.arrays import Floats, Int32s, Ints, Records
from worker.engines.coverage import aligned_depth
from worker.engines.haplotypes.events import read_indels
from worker.engines.haplotypes.repeats import CLASS_LENGTHS, CLASS_UNITS, PLAIN, classify_repeats
from worker.engines.kernel import loop
from worker.engines.reads import Window

# For each platform, as phred: the rate at a plain base; how much it rises with each further base of a
# homopolymer, and of any other repeat; and the highest that it gets. Read off real human reads.
_CURVES = {"illumina": (43, 2.5, 1.3, 9), "hifi": (28, 2.4, 1.0, 3), "ont": (22, 2.0, 0.7, 2)}
_VARIANT_SHARE = 0.22  # an indel in more of the reads than this is taken for the sample's own
_PRIOR_ERRORS = 3  # the expectation weighs as much as this many errors seen
_EDGE = 4


def expected_rates(platform: str) -> Floats:
    plain, homopolymer_slope, repeat_slope, highest = _CURVES[platform]
    slope = np.where(CLASS_UNITS == 1, homopolymer_slope, repeat_slope)
    return 10 ** (np.maximum(plain - slope * np.maximum(CLASS_LENGTHS - CLASS_UNITS, 0), highest) / -10)


def count_slips(window: Window, counts: Ints) -> None:
    """Add to counts[0] the reads over each class of tract, and to counts[1] those with a wrong indel there."""
    start, end = window.spans[0, 0], window.spans[-1, 1]
    classes = np.empty(end - start, np.int32)
    classify_repeats(window.reference[start - window.origin : end - window.origin], classes)
    indels = read_indels(window).table
    indels = indels.take(np.lexsort((indels["key"], indels["position"])))
    _count(indels, start, classes, aligned_depth(window), counts)


def fitted_rates(platform: str, counts: Ints) -> Floats:
    """Scale the expected curve for each family of repeats, then let each class depart from it as far as its data go."""
    rates, (reads, errors) = expected_rates(platform), counts
    long_enough = CLASS_LENGTHS - CLASS_UNITS >= 6
    for family in (~long_enough, long_enough & (CLASS_UNITS == 1), long_enough & (CLASS_UNITS > 1)):
        rates[family] *= (errors[family].sum() + 1) / ((rates * reads)[family].sum() + 1)
    rates *= (errors + _PRIOR_ERRORS) / (rates * reads + _PRIOR_ERRORS)
    return np.clip(rates, 1e-6, 0.6)


@loop
def _count(indels: Records, origin: int, classes: Int32s, depth: Int32s, counts: Ints) -> None:
    at = next_indel = 0
    while at < len(classes):
        end = at + 1
        while classes[at] != PLAIN and end < len(classes) and classes[end] == classes[at]:
            end += 1
        errors = commonest = alike = 0
        while next_indel < len(indels) and indels[next_indel].position < origin + end:
            if indels[next_indel].position >= origin + at:
                alike = alike + 1 if errors and indels[next_indel].key == indels[next_indel - 1].key else 1
                errors, commonest = errors + 1, max(commonest, alike)
            next_indel += 1
        if _EDGE <= at and end + _EDGE < len(classes):
            reads = min(depth[at - _EDGE], depth[end + _EDGE])
            if errors <= reads and (commonest < 2 or commonest <= _VARIANT_SHARE * reads):
                counts[0, classes[at]] += reads
                counts[1, classes[at]] += errors
        at = end
