"""The fitted spectra in a result's folder."""

from pathlib import Path

import numpy as np

from worker.engines.allele_count import project_spectrum
from worker.engines.arrays import Floats
from worker.specs.errors import Problem

SPECTRA_FILE = "spectra.json"


def table_file(folder: Path, table: int) -> Path:
    """Holds sites as [replicate, *shape], unfolded. Replicate 0 is the estimate."""
    return folder / f"spectrum-{table}.npy"


def fitted_sites(folder: Path, table: int, replicate: int = 0) -> Floats:
    return np.array(np.load(table_file(folder, table), mmap_mode="r")[replicate])


def fitted_spectrum(result_folder: Path, chromosomes: int) -> Floats:
    """P(k non-reference alleles) among so many chromosomes, whether the result is folded, polarised or neither."""
    sites = fitted_sites(result_folder, 0)
    if chromosomes >= len(sites):
        detail = (
            f"The spectrum was fitted to {len(sites) - 1:,} chromosomes, and cannot be the prior for {chromosomes:,}. "
            "Fit one to at least as many, or give its watterson_theta as theta."
        )
        raise Problem("prior_too_small", detail, field="prior_job")
    return project_spectrum(sites / sites.sum(), chromosomes)
