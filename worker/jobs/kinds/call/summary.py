"""The figures that sum up a call."""

import numpy as np

from worker.engines.haplotypes.events import MAX_INDEL
from worker.engines.ploidy import PloidyMap
from worker.engines.variant_statistics import COUNTS, VARIANT_TYPES, new_counts
from worker.engines.variants import FILTERS
from worker.formats.contig_names import some_names
from worker.jobs.kind import Json, Outcome
from worker.jobs.modelling import sampling_warnings
from worker.specs.call import CallRequest
from worker.specs.errors import Notice

_ZYGOSITIES = ("heterozygous", "homozygous_alternate", "homozygous_reference", "missing")
_ALLELE_TYPES = ("snp", "mnp", "insertion", "deletion")


def summarise(
    request: CallRequest, reports: list[Json], samples: list[str], evidence: Outcome, ploidy: PloidyMap
) -> Outcome:
    counts = sum((np.array(report["counts"]) for report in reports), new_counts(len(samples)))
    totals = {name: sum(report[name] for report in reports) for name in ("sampled_columns", "unknown_reference")}
    *rows, whole = (dict(zip(COUNTS, row, strict=True)) for row in counts.tolist())
    positions = evidence.summary["positions"]
    variants = {
        "total": sum(whole[name] for name in VARIANT_TYPES),
        "passed": whole["passed"],
        "by_type": {name: whole[name] for name in VARIANT_TYPES},
        "by_filter": {name: whole[name] for name in FILTERS},
        **_substitutions(whole),
    }
    depth = {
        "mean": _ratio(sum(row["aligned_bases"] for row in rows), positions),
        "mean_at_variants": _ratio(whole["depth"], whole["passed"]),
    }
    by_sample = {
        name: _sample_summary(row, positions, whole["passed"]) for name, row in zip(samples, rows, strict=True)
    }
    warnings = evidence.warnings + sampling_warnings(totals["sampled_columns"])
    if long_indels := sum(report["long_indels"] for report in reports):
        detail = (
            f"{long_indels:,} reads have an indel of more than {MAX_INDEL} bases, which is too long to be called. "
            "Use a structural variant caller for those."
        )
        warnings.append(Notice(code="long_indels_skipped", detail=detail))
    if unknown := totals["unknown_reference"]:
        detail = f"At {unknown:,} covered positions the reference base is not known, so nothing is called there."
        warnings.append(Notice(code="unknown_reference_bases", detail=detail))
    empty = [name for name, row in zip(samples, rows, strict=True) if not row["aligned_bases"]]
    if 0 < len(empty) < len(samples):
        detail = f"No used read covers the regions in {some_names(empty)}, whose genotypes are therefore missing."
        warnings.append(Notice(code="samples_without_reads", detail=detail))
    if not variants["total"] and not any(warning.code == "no_reads" for warning in warnings):
        detail = _why_empty(request, positions, depth["mean"], len(empty) < len(samples), ploidy)
        warnings.append(Notice(code="no_variants", detail=detail))
    return Outcome({"variants": variants, "depth": depth, "samples": by_sample, **evidence.summary, **totals}, warnings)


def _sample_summary(row: dict[str, int], positions: int, passed: int) -> Json:
    return {
        "genotypes": {name: row[name] for name in _ZYGOSITIES},
        "alleles": {name: row[name] for name in _ALLELE_TYPES},
        **_substitutions(row),
        "depth": {"mean": _ratio(row["aligned_bases"], positions), "mean_at_variants": _ratio(row["depth"], passed)},
    }


def _substitutions(row: dict[str, int]) -> Json:
    transitions, transversions = row["transitions"], row["transversions"]
    return {"transitions": transitions, "transversions": transversions, "ti_tv": _ratio(transitions, transversions)}


def _ratio(part: int, whole: int) -> float | None:
    return float(f"{part / whole:.5g}") if whole else None


def _why_empty(request: CallRequest, positions: int, depth: float | None, covered: bool, ploidy: PloidyMap) -> str:
    if request.alleles:
        return "No record of the `alleles` file could be genotyped within the regions, so the result is empty."
    if not covered:
        return "No used base lies within the regions, so the result is empty. The summary counts what was dropped."
    detail = f"No variant was found in {positions:,} positions, at a mean depth of {depth or 0:.3g}."
    if not ploidy.ploidies.any(axis=1).all():
        detail += " Nothing is called where every sample's ploidy is 0, as on a female's Y."
    return detail if request.indels else detail + " Indels were not looked for."
