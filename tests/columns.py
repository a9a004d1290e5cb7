"""Columns from plain lists, for tests of the models."""

import random
from typing import NamedTuple

import numpy as np

from worker.engines.columns import OBSERVATION, Columns


class Base(NamedTuple):
    base: str
    quality: int = 30
    strand: str = "+"
    cycle: int = -1
    mapping_quality: int = 60


def bases(text, quality=30, **fields):
    """Lower case is the reverse strand."""
    return [Base(letter.upper(), quality, "-" if letter.islower() else "+", **fields) for letter in text]


def make_columns(sites, references=None):
    """`sites` is [site][sample][Base]. The reference is A unless given."""
    cells = [[Base(*seen) for seen in cell] for site in sites for cell in site]
    observations = [
        (
            -1,
            seen.cycle,
            -1,
            "ACGT".index(seen.base),
            seen.quality,
            seen.quality,
            seen.mapping_quality,
            seen.strand == "-",
            0,
        )
        for cell in cells
        for seen in cell
    ]
    depths = np.array([len(cell) for cell in cells], np.int32).reshape(len(sites), -1)
    reference = np.array(["ACGTN".index(letter) for letter in references or "A" * len(sites)], np.uint8)
    offsets = np.append(0, np.cumsum(depths))
    return Columns(
        np.arange(len(sites)), reference, offsets, np.array(observations, OBSERVATION), depths, depths.shape[1]
    )


def random_cell(generator: random.Random, depth):
    """Mostly A. Each base has its own range of qualities, strands and cycles, so that lopsided columns are common."""
    shares = [1, *(generator.choice([0, 0, 0, 0.01, 0.05, 0.2, 1, 10]) for _ in range(3))]
    ranges = [(0, 93), (0, 12), (13, 13), (13, 20), (25, 41), (25, 41), (60, 93)]
    traits = {
        base: (generator.choice(ranges), generator.choice(["+", "+-", "+-"]), generator.choice([1, 5, 100]))
        for base in "ACGT"
    }
    mappings = generator.choice([[60], [60], [0, 5, 13, 30, 60, 254]])
    return [
        Base(
            base,
            generator.randint(*qualities),
            generator.choice(strands),
            generator.randrange(cycles),
            generator.choice(mappings),
        )
        for base in generator.choices("ACGT", shares, k=depth)
        for qualities, strands, cycles in [traits[base]]
    ]
