"""Say what became of every read and base."""

from worker.engines.admission import TALLY, ReadFilter
from worker.engines.arrays import Ints
from worker.engines.reads import DROP_REASONS
from worker.jobs.kind import Outcome
from worker.specs.errors import Notice

_BASE_REASONS = ("low_base_quality", "unknown_base", "overlapping_mate")
# The option that decides each reason for dropping a read or a base.
CURES = {
    "duplicate": "keep_duplicates",
    "supplementary": "keep_supplementary",
    "improper_pair": "require_proper_pair",
    "low_mapping_quality": "min_mapping_quality",
    "low_base_quality": "min_base_quality",
    "low_baq": "baq",
    "overlapping_mate": "merge_overlaps",
}


def account(tally: Ints, rules: ReadFilter, length: int) -> Outcome:
    """The counts are of whole reads that overlap the regions, which are `length` bases in all."""
    counts = dict(zip(TALLY, tally.tolist(), strict=True))
    dropped_reads = {reason: counts[reason] for reason in DROP_REASONS[1:]}
    dropped_bases = {reason: counts[reason] for reason in _BASE_REASONS}
    summary = {
        "reads": {
            "total": counts["used"] + sum(dropped_reads.values()),
            "used": counts["used"],
            "dropped": dropped_reads,
        },
        "bases": {"total": counts["bases"], "dropped": dropped_bases},
        "positions": length,
    }
    return Outcome(summary, _warnings(counts, dropped_reads, rules))


def _warnings(counts: dict[str, int], dropped: dict[str, int], rules: ReadFilter) -> list[Notice]:
    warnings = []
    total = counts["used"] + sum(dropped.values())
    if not total:
        warnings.append(Notice(code="no_reads", detail="No read overlaps the regions, so the result is empty."))
    elif counts["used"] < total / 2:
        reasons = ", ".join(
            f"{count:,} {reason}" + (f" (see {CURES[reason]})" if reason in CURES else "")
            for reason, count in dropped.items()
            if count
        )
        detail = f"Only {counts['used']:,} of {total:,} reads are used. Dropped: {reasons}."
        warnings.append(Notice(code="most_reads_dropped", detail=detail))
    if counts["low_base_quality"] > counts["bases"] / 2:
        detail = (
            f"{counts['low_base_quality']:,} of {counts['bases']:,} bases are below "
            f"min_base_quality ({rules.min_base_quality}), and are dropped."
        )
        warnings.append(Notice(code="most_bases_dropped", detail=detail))
    if count := counts["missing_base_qualities"]:
        detail = f"{count:,} reads have no qualities, and get missing_base_quality ({rules.missing_base_quality})."
        warnings.append(Notice(code="missing_base_qualities", detail=detail))
    if count := counts["missing_mapping_quality"]:
        detail = f"{count:,} reads have MAPQ 255, and get missing_mapping_quality ({rules.missing_mapping_quality})."
        warnings.append(Notice(code="missing_mapping_quality", detail=detail))
    if count := counts["no_sequence"]:
        warnings.append(Notice(code="reads_without_sequence", detail=f"{count:,} reads have no SEQ, and are dropped."))
    return warnings
