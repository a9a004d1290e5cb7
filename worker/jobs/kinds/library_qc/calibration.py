"""Stated against observed base quality."""

import itertools
import math

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.bases import UNKNOWN
from worker.engines.library.bases import ERROR_SCALE
from worker.jobs.kind import Json


def agreement(bases: int, mismatches: int, stated_errors: float) -> Json:
    """`stated_errors` is the number of mismatches that the qualities predict."""
    return {
        "bases": bases,
        "mismatches": mismatches,
        "stated_quality": 10 * math.log10(bases / stated_errors) if bases else None,
        "observed_quality": 10 * math.log10(bases / mismatches) if mismatches else None,
        "deviation": mismatches / stated_errors - 1 if bases else None,
    }


def describe_calibration(bases: Ints, cycles: Ints) -> Json:
    """From tables of BASE_SHAPE and CYCLE_SHAPE."""
    forward, reverse = bases[:, :, :UNKNOWN, :UNKNOWN]
    table = forward + reverse[:, ::-1, ::-1]  # the codes of ACGT, backwards, are their complements
    errors = 10 ** (-np.arange(len(table)) / 10)
    totals = table.sum(axis=(1, 2))
    wrong, stated = totals - table.trace(axis1=1, axis2=2), totals * errors
    pooled, stated_by_base = table.sum(axis=0).tolist(), (table.sum(axis=2) * errors[:, None]).sum(axis=0).tolist()
    seen = cycles[:, :, 0] > 0
    return agreement(int(totals.sum()), int(wrong.sum()), float(stated.sum())) | {
        "by_quality": [
            {"quality": quality} | agreement(*row)
            for quality, row in enumerate(zip(totals.tolist(), wrong.tolist(), stated.tolist(), strict=True))
            if row[0]
        ],
        "by_cycle": [
            {"mate": mate + 1, "cycle": cycle + 1} | agreement(count, mismatches, scaled / ERROR_SCALE)
            for (mate, cycle), (count, mismatches, scaled) in zip(
                np.argwhere(seen).tolist(), cycles[seen].tolist(), strict=True
            )
        ],
        "by_substitution": [
            {"reference": "ACGT"[true], "observed": "ACGT"[observed]}
            | agreement(sum(pooled[true]), pooled[true][observed], stated_by_base[true] / 3)
            for true, observed in itertools.permutations(range(UNKNOWN), 2)
        ],
    }
