"""What a fixed sample of the files says about their reads: how long they are, and how often they slip."""

import hashlib
import os
import secrets
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from worker.engines.admission import ReadFilter
from worker.engines.arrays import Floats
from worker.engines.haplotypes.repeats import PLAIN, GapCosts
from worker.engines.haplotypes.slippage import DELETIONS, INSERTIONS, READS, count_slips, gap_costs, new_counts
from worker.engines.kernel import source_digest
from worker.formats.alignments import Alignments
from worker.specs.errors import Notice

_SAMPLE_BYTES = 6 << 20
_RULES = ReadFilter(min_mapping_quality=20, keep_duplicates=True, merge_overlaps=False)
_LONG_READ = 1000
_NOISY = 2e-3  # indels at a plain base; HiFi reads have about 8e-4, Nanopore reads 5e-3 or more
_LEAST_BASES = 20_000


class Profile(NamedTuple):
    gaps: GapCosts
    read_length: float
    indel_rate: float | None  # None when there are too few reads to tell


@lru_cache(maxsize=16)
def learn_profile(alignments: Alignments, preset: str) -> Profile:
    platform = "illumina" if preset == "amplicon" else preset
    counts = _slip_counts(alignments, platform)
    reads = sum(int(source.census.reads_by_contig.sum()) for source in alignments.sources)
    bases = sum(source.census.bases for source in alignments.sources)
    plain = counts[:, PLAIN]
    rate = (plain[INSERTIONS] + plain[DELETIONS]) / plain[READS] if plain[READS] >= _LEAST_BASES else None
    return Profile(gap_costs(platform, counts), bases / max(reads, 1), rate)


def preset_warnings(profile: Profile, preset: str) -> list[Notice]:
    if profile.indel_rate is None or not profile.read_length:
        return []
    noisy, short_preset = profile.indel_rate > _NOISY, preset in ("illumina", "amplicon")
    fitting = "ont" if noisy else "hifi" if profile.read_length > _LONG_READ else "illumina"
    # Between the platforms' usual rates, nothing is plain.
    doubtful = _NOISY / 1.5 < profile.indel_rate < 1.5 * _NOISY and not (
        short_preset and profile.read_length > _LONG_READ
    )
    if fitting == preset or (fitting == "illumina" and short_preset) or doubtful:
        return []
    detail = (
        f"The reads average {profile.read_length:,.0f} bases, with {1000 * profile.indel_rate:.2g} indels in 1,000 "
        f"bases outside repeats. That does not fit preset {preset}: set preset to {fitting}."
    )
    return [Notice(code="preset_mismatch", detail=detail)]


def _slip_counts(alignments: Alignments, platform: str) -> Floats:
    """Kept beside one of the files, since every shard and every query needs them."""
    files = sorted((source.file for source in alignments.sources), key=lambda file: file.sha256)
    inputs = [source_digest(__name__), platform, alignments.reference.file.sha256, *(file.sha256 for file in files)]
    path = files[0].folder / f"slips-{hashlib.sha256(' '.join(inputs).encode()).hexdigest()[:24]}"
    counts = new_counts()
    if path.exists() and path.stat().st_size == counts.nbytes:
        return np.fromfile(path).reshape(counts.shape)
    for window in alignments.sample_windows(_RULES, _SAMPLE_BYTES):
        if len(window.reads):
            count_slips(window, platform, counts)
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        counts.tofile(partial)
        os.replace(partial, path)
    except OSError:
        partial.unlink(missing_ok=True)  # it is only a cache
    return counts
