"""The calculators of mapping quality."""

import math

import numpy as np

from worker.engines.arrays import Bytes, Floats, Ints
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN, A, C, G, T
from worker.engines.consensus_error import PHRED_OF_LOG
from worker.engines.mapping_error import (
    MISSED_MISMATCHES,
    NEAR_HIT_RATES,
    foreign_read_error,
    missed_hit_leading_quality,
    missed_hit_quality,
    placement_log_likelihoods,
    total_error,
    wrong_hit_quality,
    wrong_hit_shortcut,
)
from worker.formats.reference import open_reference
from worker.formats.regions import parse_regions
from worker.jobs.calculators.calculator import Calculator, FindReference, chosen_input
from worker.specs.calculators.mapping import (
    LONGEST_SEQUENCE,
    MOST_COMPARISONS,
    MappingPosteriorAnswer,
    MappingPosteriorQuestion,
    MappingQualityAnswer,
    MappingQualityQuestion,
    Placement,
)
from worker.specs.errors import Problem

_HIGHEST_WRITTEN = 99
_COMPLEMENT = np.array([T, G, C, A, UNKNOWN], np.uint8)
_ROUNDING = 1e-9  # log-likelihoods this close are the same terms, added in another order


def _mapping_quality(question: MappingQualityQuestion, _: FindReference) -> MappingQualityAnswer:
    sums, rows = np.unique([hit.mismatch_quality for hit in question.hits], return_inverse=True)
    counts = np.bincount(rows, [hit.count for hit in question.hits]).astype(np.float64)
    tied = bool(counts[0] > 1)
    wrong = wrong_hit_quality(sums / PHRED_OF_LOG, counts)
    shortcut = 0.0 if tied else wrong_hit_shortcut(sums[0], sums[1], counts[1]) if len(sums) > 1 else None
    missed = leading = math.inf
    if not question.exhaustive_search:
        near_hit_rate = question.near_hit_rate or NEAR_HIT_RATES[MISSED_MISMATCHES - question.seed_mismatches]
        seed = question.seed_mismatches, question.mean_base_quality, near_hit_rate
        missed, leading = max(missed_hit_quality(*seed), 0), max(missed_hit_leading_quality(*seed), 0)
    foreign = foreign_read_error(question.contamination, question.foreign_mapping_rate, question.native_mapping_rate)
    errors = foreign, 10 ** (-missed / 10), 10 ** (-wrong / 10)
    error = total_error(errors)
    quality = abs(10 * math.log10(error)) if error else wrong
    return MappingQualityAnswer(
        quality=_finite(quality),
        mapping_quality=_as_written(quality, tied),
        error=error,
        foreign_read_error=errors[0],
        missed_hit_error=errors[1],
        wrong_hit_error=errors[2],
        largest_error=max(errors),
        missed_hit_quality=_finite(missed),
        missed_hit_leading_quality=_finite(leading),
        wrong_hit_quality=_finite(wrong),
        approximate_wrong_hit_quality=shortcut and min(max(shortcut, 0), _HIGHEST_WRITTEN),
    )


def _mapping_posterior(question: MappingPosteriorQuestion, find_reference: FindReference) -> MappingPosteriorAnswer:
    read, qualities = _codes(question.read), _qualities(question)
    contig, first_position, sequence = _searched(question, find_reference)
    forms = [(read, qualities), (_COMPLEMENT[read[::-1]], qualities[::-1])][: 1 + question.both_strands]
    likelihoods = np.concatenate([placement_log_likelihoods(sequence, *form) for form in forms])
    relative = np.exp(likelihoods - likelihoods.max())
    total, hits = relative.sum(), []
    for place in _best_places(likelihoods, question.hit_count).tolist():
        reverse, start = divmod(place, len(likelihoods) // len(forms))
        bases, template = forms[reverse][0], sequence[start : start + len(read)]
        hits.append(
            Placement(
                position=first_position + start,
                strand="-" if reverse else "+",
                posterior=relative[place] / total,
                log10_likelihood=likelihoods[place] / math.log(10),
                mismatches=int(((bases != template) & (np.maximum(bases, template) < UNKNOWN)).sum()),
            )
        )
    quality = wrong_hit_quality(likelihoods, np.ones(len(likelihoods)))
    return MappingPosteriorAnswer(
        **dict(hits[0]),
        contig=contig,
        error=10 ** (-quality / 10),
        quality=_finite(quality),
        mapping_quality=_as_written(quality, bool((relative > 1 - _ROUNDING).sum() > 1)),
        places=len(likelihoods),
        hits=hits,
    )


def _best_places(likelihoods: Floats, count: int) -> Ints:
    """Best first; among equals, the forward strand and then the leftmost."""
    cut = max(len(likelihoods) - count, 0)
    places = np.flatnonzero(likelihoods >= np.partition(likelihoods, cut)[cut])
    return places[np.argsort(-likelihoods[places], kind="stable")[:count]]


def _qualities(question: MappingPosteriorQuestion) -> Ints:
    given = question.base_qualities
    if len(given) != len(question.read):
        detail = f"base_qualities must have one value for each of the read's {len(question.read)} bases."
        raise Problem("invalid_request", detail, field="base_qualities")
    return np.array([ord(letter) - 33 for letter in given] if isinstance(given, str) else given, np.int64)


def _searched(question: MappingPosteriorQuestion, find_reference: FindReference) -> tuple[str | None, int, Bytes]:
    """The contig, the position of the first base, and the bases."""
    if chosen_input(question, ["sequence"], ["reference", "region"]) == "sequence":
        sequence = _codes("".join(str(question.sequence).split()))
        _require_length(question, len(sequence), "sequence")
        return None, 1, sequence
    reference = open_reference(find_reference(str(question.reference)))
    spans, _ = parse_regions([str(question.region)], reference.genome, "region")
    start, end = spans[0].tolist() if len(spans) else (0, 0)
    _require_length(question, end - start, "region")
    return *reference.genome.locate(start), CODE_OF_LETTER[reference.letters(start, end)]


def _require_length(question: MappingPosteriorQuestion, length: int, field: str) -> None:
    shortest = len(question.read)
    longest = min(MOST_COMPARISONS // shortest, LONGEST_SEQUENCE)
    if not shortest <= length <= longest:
        detail = f"For this read, {field} must have from {shortest:,} to {longest:,} bases; it has {length:,}."
        raise Problem("out_of_range", detail, field=field)


def _codes(letters: str) -> Bytes:
    return CODE_OF_LETTER[np.frombuffer(letters.encode(), np.uint8)]


def _finite(quality: float) -> float | None:
    return quality if math.isfinite(quality) else None


def _as_written(quality: float, tied: bool) -> int:
    return 0 if tied else int(min(quality, _HIGHEST_WRITTEN) + 0.5)


MAPPING_QUALITY = Calculator(
    "mapping-quality",
    "Mapping quality from a read's hits",
    "The chance that a read's best hit is wrong: it is foreign, the true place was missed, or another hit is right.",
    MappingQualityQuestion,
    MappingQualityAnswer,
    _mapping_quality,
    examples=[
        {
            "hits": [{"mismatch_quality": 10}, {"mismatch_quality": 45, "count": 3}],
            "seed_mismatches": 1,
            "mean_base_quality": 30,
            "curve": {"vary": "mean_base_quality", "start": 5, "stop": 40},
        }
    ],
    main_outputs=["quality", "missed_hit_quality", "wrong_hit_quality"],
)

MAPPING_POSTERIOR = Calculator(
    "mapping-posterior",
    "Exact mapping posterior",
    "Where a read is from, found by trying it without gaps at every place in a sequence or a reference's region.",
    MappingPosteriorQuestion,
    MappingPosteriorAnswer,
    _mapping_posterior,
    examples=[{"read": "GGTACGT", "base_qualities": [25] * 7, "sequence": "ACGTACGGTTACGTACCGTA"}],
    main_outputs=["position", "quality"],
)
