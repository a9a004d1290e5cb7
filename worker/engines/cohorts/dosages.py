"""The gatk model's likelihoods at any ploidy.

With a share f of second alleles, P(base) is (1 - f) P(base | first) + f P(base | second), where
P(base | allele) is 1 - e for a match and e / 3 otherwise. The models that take polyploids in a call give
each wrong base the whole of e, which would explain away half of a spectrum's singletons.
"""

from functools import lru_cache

import numpy as np

from worker.engines.arrays import Bytes, Floats, Int8s, Ints
from worker.engines.columns import Columns
from worker.engines.kernel import loop
from worker.engines.models.base import exact_terms
from worker.engines.models.tabled import SUMMED_QUALITIES


def polyploid_logs(columns: Columns, seconds: Bytes, ploidies: Int8s, mapping_quality_mode: str) -> Floats:
    """As `Sites.logs`."""
    qualities, mapping = (columns.observations[name].astype(np.int64) for name in ("quality", "mapping_quality"))
    if mapping_quality_mode == "max":
        qualities = np.minimum(qualities, np.maximum(mapping, 1))
    elif mapping_quality_mode == "product":
        qualities = np.where(np.minimum(qualities, mapping) > 0, qualities + mapping, 0)
    logs = np.zeros((*seconds.shape, len(ploidies), int(ploidies.max()) + 1))
    _add_bases(columns, qualities, seconds, ploidies, base_terms(int(ploidies.max())), logs)
    return logs


@lru_cache(maxsize=2)
def base_terms(highest_ploidy: int) -> Floats:
    """[ploidy, quality, copies of the base that is seen]: ln P(base). Quality 0 says nothing."""
    errors, copies = np.minimum(10 ** (-SUMMED_QUALITIES / 10), 3 / 4)[:, None], np.arange(highest_ploidy + 1)
    shares = np.minimum(copies / np.maximum(copies, 1)[:, None, None], 1)
    terms = exact_terms(np.log(shares * (1 - errors) + (1 - shares) * errors / 3))
    terms[:, 0] = 0
    return terms


@loop
def _add_bases(columns: Columns, qualities: Ints, seconds: Bytes, ploidies: Int8s, terms: Floats, logs: Floats) -> None:
    for cell in range(len(columns.offsets) - 1):
        site, sample = cell // len(ploidies), cell % len(ploidies)
        ploidy = ploidies[sample]
        for at in range(columns.offsets[cell], columns.offsets[cell + 1]):
            base = columns.observations[at].base
            for slot in range(seconds.shape[1]):
                for copies in range(ploidy + 1):
                    own = (
                        copies if base == seconds[site, slot] else (ploidy - copies) * (base == columns.reference[site])
                    )
                    logs[site, slot, sample, copies] += terms[ploidy, qualities[at], own]
