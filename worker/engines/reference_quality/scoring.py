"""Scores from genotype likelihoods.

raw = log10(L_match / L_mismatch), where L_match sums the likelihoods of the genotypes that hold the
reference base and L_mismatch those of the others. The score is raw, kept within 0 to 90 and rounded.
The sums are taken in logs, so no depth underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Int8s, Ints, Record, Records
from worker.engines.bases import GENOTYPE_BASES, LETTERS, UNKNOWN
from worker.engines.kernel import inline, loop

IMPOSSIBLE, UNCOVERED, UNKNOWN_REFERENCE, HIGHEST, CERTAIN = -3, -2, -1, 90, 91

CORRECTION = np.dtype(
    [
        ("site", "i8"),
        ("raw", "f8"),  # this and `score` are of the new base
        ("letter", "u1"),
        ("score", "i1"),
        ("old_letter", "u1"),
        ("old_score", "i1"),
    ]
)

_LN_10 = math.log(10)
_SURELY_HIGHEST = HIGHEST * _LN_10 + math.log(6)  # a lead of the best match that six mismatches cannot undo
_NEGLIGIBLE = -38.0  # exp of this is lost when added to 1
_TIE = 1e-9


class Rules(NamedTuple):
    haploid: bool
    raw: bool
    likelihood_sums: bool

    @property
    def value_count(self) -> int:
        return self.raw + 2 * self.likelihood_sums


class Scored(NamedTuple):
    scores: Int8s
    values: Floats  # [site, value]: those asked for of raw, log10 L_match and log10 L_mismatch; NaN if unknown
    corrections: Records  # of CORRECTION


def score_sites(likelihoods: Floats, reference: Bytes, covered: Flags, rules: Rules) -> Scored:
    """From natural logs [site, 10], of which a haploid uses the homozygotes."""
    count = len(reference)
    scored = Scored(np.empty(count, np.int8), np.full((count, rules.value_count), np.nan), np.empty(count, CORRECTION))
    found = _score(likelihoods, reference, covered, _GENOTYPES[rules.haploid], rules, scored)
    return scored._replace(corrections=scored.corrections[:found])


def _split_genotypes(haploid: bool) -> Ints:
    """[base, genotype]: those that hold the base come first, and are two fifths or a quarter of the row."""
    used = [number for number, (first, second) in enumerate(GENOTYPE_BASES) if first == second or not haploid]
    return np.array([sorted(used, key=lambda number: base not in GENOTYPE_BASES[number]) for base in range(UNKNOWN)])


_GENOTYPES = {haploid: _split_genotypes(haploid) for haploid in (False, True)}


@loop
def _score(likelihoods: Floats, reference: Bytes, covered: Flags, genotypes: Ints, rules: Rules, out: Scored) -> int:
    found, holding = 0, 1 if rules.haploid else 4
    for site in range(len(reference)):
        row, base, raw = likelihoods[site], reference[site], -1.0
        if not covered[site]:
            out.scores[site] = UNCOVERED
            continue
        if base >= UNKNOWN:
            out.scores[site] = UNKNOWN_REFERENCE
        else:
            matching, others = genotypes[base, :holding], genotypes[base, holding:]
            if not out.values.shape[1] and _largest(row, matching) - _largest(row, others) > _SURELY_HIGHEST:
                out.scores[site] = HIGHEST if _largest(row, others) > -math.inf else CERTAIN
                continue
            match, mismatch = _log10_sum(row, matching), _log10_sum(row, others)
            raw = match - mismatch
            out.scores[site] = _shown(raw)
            if rules.raw:
                out.values[site, 0] = raw
            if rules.likelihood_sums:
                out.values[site, -2], out.values[site, -1] = match, mismatch
        if raw < 0:
            correction = out.corrections[found]
            correction.site, correction.old_letter, correction.old_score = site, LETTERS[base], out.scores[site]
            found += _correct(row, genotypes, holding, correction)
    return found


@inline
def _correct(row: Floats, genotypes: Ints, holding: int, correction: Record) -> bool:
    """The base with the highest raw score, if that is positive. Of equals, the first in ACGT."""
    best = 0.0
    for base in range(UNKNOWN):
        raw = _log10_sum(row, genotypes[base, :holding]) - _log10_sum(row, genotypes[base, holding:])
        if raw > best + _TIE:
            best = raw
            correction.raw, correction.letter, correction.score = raw, LETTERS[base], _shown(raw)
    return best > 0


@inline
def _largest(row: Floats, genotypes: Ints) -> float:
    largest = -math.inf
    for at in range(len(genotypes)):
        value = row[np.uint64(genotypes[at])]
        largest = value if value > largest else largest
    return largest


@inline
def _log10_sum(row: Floats, genotypes: Ints) -> float:
    largest, total = _largest(row, genotypes), 0.0
    for at in range(len(genotypes)):
        below = row[np.uint64(genotypes[at])] - largest
        if below > _NEGLIGIBLE:
            total += math.exp(below) if below else 1.0
    return (largest + math.log(total)) / _LN_10


@inline
def _shown(raw: float) -> int:
    """Only an input with likelihoods of exactly zero can make `raw` infinite."""
    if not raw > -math.inf:
        return IMPOSSIBLE
    return CERTAIN if raw == math.inf else int(min(max(raw, 0.0), HIGHEST) + 0.5)
