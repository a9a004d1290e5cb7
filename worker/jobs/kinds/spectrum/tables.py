"""The spectra that a request needs fitted."""

from typing import NamedTuple

from worker.formats.cohorts.sites import Layout
from worker.specs.spectrum import SpectrumRequest


class Table(NamedTuple):
    groups: tuple[int, ...]  # one or two of the layout's
    shape: tuple[int, ...]
    derived: bool  # counts derived alleles, not non-reference ones
    reported: bool  # false for one that serves only as the sites' prior


def tables_of(request: SpectrumRequest, layout: Layout) -> list[Table]:
    """First each group's spectrum of non-reference counts, which sites and later calls need in any case."""
    numbers = {name: number for number, name in enumerate(layout.populations, 1)}
    singles = [(number,) for number in range(len(layout.groups))]
    pairs = [tuple(numbers[name] for name in pair) for pair in request.joint_spectra or []]
    derived = bool(request.ancestral)
    wanted = [(groups, False, False) for groups in singles if derived]
    return [
        Table(groups, tuple(layout.groups[number].chromosomes + 1 for number in groups), *uses)
        for groups, *uses in [*wanted, *((groups, derived, True) for groups in singles + pairs)]
    ]
