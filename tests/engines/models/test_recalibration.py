import numpy as np
import pytest

from tests.columns import Base, make_columns
from tests.vectors import each_vector
from worker.engines.models.recalibration import CYCLES, NO_COUNTS, new_counts, pack_counts, substitution_matrix
from worker.engines.models.soapsnp import Soapsnp


def learned(cells):
    counts = new_counts()
    for quality, cycle, truth, seen, count in cells:
        counts[quality, cycle, "ACGT".index(truth), "ACGT".index(seen)] = count
    return pack_counts(counts)


@each_vector("soap_matrix_row")
def test_matrix_vectors(given, expected):
    if given.get("tool"):
        pytest.skip("SOAPsnp's own rows do not sum to 1, and are not offered")
    counts = learned(given["counts"])
    cells = [[Base(base, given["q"], cycle=given["cycle"])] for base in "ACGT"]
    assert np.exp(Soapsnp(counts=counts).likelihoods(make_columns([cells]))[0, :, 0]) == pytest.approx(expected)


def test_no_counts_give_the_nominal_matrix():
    layout, rows = substitution_matrix(NO_COUNTS)
    assert rows[layout[20, 0], 1] == pytest.approx([0.01 / 3, 0.99, 0.01 / 3, 0.01 / 3])
    assert rows[layout[0, 0]] == pytest.approx(0.25)


def test_late_and_unknown_cycles_use_the_rates_of_all_cycles():
    model = Soapsnp(counts=learned([(30, 0, "A", "A", 900), (30, 0, "A", "G", 100), (30, CYCLES, "A", "A", 9000)]))
    cells = [[Base("G", cycle=cycle)] for cycle in (0, 1, CYCLES, 10**6, -1)]
    chances = np.exp(model.likelihoods(make_columns([cells]))[0, :, 0])
    assert chances == pytest.approx([0.1, 0.01, 0.01, 0.01, 0.01], rel=0.01)
