"""The calculators of duplicate rates."""

import math

import numpy as np

from worker.engines.arrays import Floats, Ints
from worker.engines.duplicate_rates import (
    chance_duplicate_rate,
    distinct_reads,
    library_size,
    normal_insert_sizes,
    pcr_duplicate_rate,
    sparse_chance_duplicate_rate,
)
from worker.jobs.calculators.calculator import Calculator, FindReference, chosen_input, histogram_shares
from worker.specs.calculators.duplicates import (
    ChanceDuplicatesAnswer,
    ChanceDuplicatesQuestion,
    PcrDuplicatesAnswer,
    PcrDuplicatesQuestion,
)
from worker.specs.errors import Problem

_MOST_CURVE_TERMS = 2_500_000  # a row of a histogram costs as much as five


def _pcr_duplicates(question: PcrDuplicatesQuestion, _: FindReference) -> PcrDuplicatesAnswer:
    chosen_input(question, ["molecules"], ["duplicate_rate"])
    reads, rate = question.reads, question.duplicate_rate or 0
    if rate > (highest := pcr_duplicate_rate(reads, 1)):
        detail = f"With {reads:.12g} reads, duplicate_rate must be from 1e-12 to {highest:.9g}, that of one molecule."
        raise Problem("out_of_range", detail, field="duplicate_rate")
    molecules = question.molecules or library_size(reads, rate)
    return PcrDuplicatesAnswer(
        duplicate_rate=rate or pcr_duplicate_rate(reads, molecules),
        molecules=molecules,
        approximate_duplicate_rate=min(reads / (2 * molecules), 1),
        distinct_reads=distinct_reads(reads, molecules),
        library_share_seen=-math.expm1(-reads / molecules),
        next_read_new=math.exp(-reads / molecules),
    )


def _chance_duplicates(question: ChanceDuplicatesQuestion, _: FindReference) -> ChanceDuplicatesAnswer:
    reads, length = question.reads, question.genome_length
    sizes, shares, width = _insert_sizes(question)
    if question.curve and question.curve.points > (
        most := _MOST_CURVE_TERMS // max(len(sizes), 5 * len(question.insert_histogram or ()))
    ):
        detail = f"With so many insert sizes, curve.points must be from 2 to {most}."
        raise Problem("out_of_range", detail, field="curve.points")
    places = (length - sizes).astype(np.float64)
    rate = chance_duplicate_rate(reads, shares, places)
    return ChanceDuplicatesAnswer(
        duplicate_rate=rate,
        duplicates=rate * reads,
        approximate_duplicate_rate=min(sparse_chance_duplicate_rate(reads, shares, places), 1),
        closed_form_duplicate_rate=min(reads / (2 * width * length), 1) if width else None,
    )


def _insert_sizes(question: ChanceDuplicatesQuestion) -> tuple[Ints, Floats, float | None]:
    """Sizes, their shares and, where a formula gives it, the number of equally likely sizes that they are worth."""
    normal, uniform = ["insert_mean", "insert_standard_deviation"], ["smallest_insert", "largest_insert"]
    chosen_input(question, normal, uniform, ["insert_histogram"])
    if (mean := question.insert_mean) and (deviation := question.insert_standard_deviation):
        _require_room(question, math.ceil(mean + 6 * deviation))
        return *normal_insert_sizes(mean, deviation, question.genome_length), 2 * math.sqrt(math.pi) * deviation
    if (smallest := question.smallest_insert) and (largest := question.largest_insert):
        if largest < smallest:
            detail = f"largest_insert must be at least smallest_insert, {smallest}."
            raise Problem("out_of_range", detail, field="largest_insert")
        _require_room(question, largest)
        sizes = np.arange(smallest, largest + 1)
        return sizes, np.full(len(sizes), 1 / len(sizes)), len(sizes)
    shares = histogram_shares(question.insert_histogram or [], "insert_histogram")
    _require_room(question, len(shares) - 1)
    return np.flatnonzero(shares), shares[shares > 0], None


def _require_room(question: ChanceDuplicatesQuestion, longest: int) -> None:
    if question.genome_length <= longest:
        detail = f"genome_length must be from {longest + 1} to 1e+13, so that it exceeds the longest inserts."
        raise Problem("out_of_range", detail, field="genome_length")


PCR_DUPLICATES = Calculator(
    "pcr-duplicates",
    "PCR duplicates and library size",
    "The duplicate rate of a library of known size, or the size of a library with a known duplicate rate.",
    PcrDuplicatesQuestion,
    PcrDuplicatesAnswer,
    _pcr_duplicates,
    examples=[
        {"reads": 4e8, "molecules": 2e9, "curve": {"vary": "reads", "start": 1e7, "stop": 1e10, "scale": "log"}},
        {"reads": 1e6, "duplicate_rate": 0.1},
    ],
    main_outputs=["duplicate_rate", "molecules"],
)

CHANCE_DUPLICATES = Calculator(
    "chance-duplicates",
    "Duplicates by chance",
    "How many pairs from different molecules share both ends, and so are wrongly marked as duplicates.",
    ChanceDuplicatesQuestion,
    ChanceDuplicatesAnswer,
    _chance_duplicates,
    examples=[
        {
            "reads": 1e6,
            "genome_length": 1_000_000,
            "insert_mean": 300,
            "insert_standard_deviation": 30,
            "curve": {"vary": "reads", "start": 1e5, "stop": 1e9, "scale": "log"},
        },
        {"reads": 1e6, "genome_length": 1_000_000, "smallest_insert": 200, "largest_insert": 299},
        {"reads": 50_000, "genome_length": 16_569, "insert_histogram": [[299, 10], [300, 25], [301, 12]]},
    ],
    main_outputs=["duplicate_rate"],
)
