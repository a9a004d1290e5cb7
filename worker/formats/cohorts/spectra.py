"""Spectra as dadi and realSFS write them. Both keep a folded spectrum at its full size, in row-major order."""

from collections.abc import Sequence

from worker.engines.arrays import Floats
from worker.engines.cohorts.spectra import folded_out


def sfs_text(spectrum: Floats) -> str:
    return " ".join(f"{sites:.6f}" for sites in spectrum.ravel().tolist()) + "\n"


def dadi_text(spectrum: Floats, folded: bool, names: Sequence[str], comment: str) -> str:
    """The shape and labels, the entries, and a mask over the invariant corners and the folded-out cells."""
    mask = (folded_out(spectrum.shape) & folded).ravel()
    mask[[0, -1]] = True
    heading = [*map(str, spectrum.shape), "folded" if folded else "unfolded", *(f'"{name}"' for name in names)]
    entries = (f"{sites:.12g}" for sites in spectrum.ravel().tolist())
    return "\n".join([f"# {comment}", " ".join(heading), " ".join(entries), " ".join(map(str, mask.astype(int))), ""])
