"""The closed-form models, which are answered at once and read no alignments."""

from typing import Any

from worker.jobs.calculators.calculator import Calculator
from worker.jobs.calculators.depth import K_ALLELE, LOW_COVERAGE
from worker.jobs.calculators.duplicates import CHANCE_DUPLICATES, PCR_DUPLICATES
from worker.jobs.calculators.mapping import MAPPING_POSTERIOR, MAPPING_QUALITY

_ALL: list[Calculator[Any]] = [
    PCR_DUPLICATES,
    CHANCE_DUPLICATES,
    LOW_COVERAGE,
    K_ALLELE,
    MAPPING_QUALITY,
    MAPPING_POSTERIOR,
]
CALCULATORS = {calculator.name: calculator for calculator in _ALL}
