"""The allele-count recursion over many sites at once."""

import numpy as np

from worker.engines.allele_count import EXACT, count_likelihood


def whole_counts(likelihoods, ploidy, cutoff=EXACT):
    likelihoods, ploidy = np.ascontiguousarray(likelihoods, float), np.ascontiguousarray(ploidy, np.int8)
    counts = np.empty((len(ploidy), ploidy.sum(axis=1).max() + 1))
    return counts, [
        count_likelihood(*site, cutoff, row) for *site, row in zip(likelihoods, ploidy, counts, strict=True)
    ]
