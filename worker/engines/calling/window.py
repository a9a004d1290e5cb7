"""Call one window of reads.

The screen leaves a few sites, and the error model calls SNPs among them. The reads' indels form
regions, in which haplotypes decide the indels and the SNPs together; outside, the model's calls stand.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.baq import adjust_qualities
from worker.engines.calling.bias import new_contrast
from worker.engines.calling.caller import Caller
from worker.engines.calling.given import alleles_between, fill_from_columns, fill_records, uncalled_records
from worker.engines.calling.overruling import overrule_snps
from worker.engines.calling.phasing import close_snps, phase_snps
from worker.engines.calling.screen import screen_sites
from worker.engines.columns import Columns
from worker.engines.haplotypes.candidates import allele_events, supported_indels
from worker.engines.haplotypes.decision import Context
from worker.engines.haplotypes.events import Events, join_events, no_events, take_events
from worker.engines.haplotypes.read_index import index_reads
from worker.engines.haplotypes.records import call_regions
from worker.engines.haplotypes.regions import MARGIN, NEAR, find_regions, makes_region
from worker.engines.haplotypes.search import MAX_EVENTS
from worker.engines.misalignment import apply_baq
from worker.engines.pileup import NO_ADJUSTMENTS, gather_columns
from worker.engines.ploidy import ploidy_at
from worker.engines.reads import Window
from worker.engines.realignment import REALIGNMENT_MARGIN, realign_window
from worker.engines.spans import merge_spans, within_spans
from worker.engines.variants import MAX_ALLELES, Alleles, Variants, merge_variants, take_variants

_MOST_CELLS = 1 << 18  # sites times samples in one batch of columns


class Called(NamedTuple):
    variants: Variants
    sampled_cells: int


def margin_for(realign: bool) -> int:
    return MARGIN + REALIGNMENT_MARGIN * realign


def as_called(window: Window, caller: Caller) -> Window:
    """The window with its reads where the caller takes them to be."""
    if not caller.realign:
        return window
    widened = window._replace(spans=merge_spans(window.spans + (-MARGIN, MARGIN)))
    return realign_window(widened, caller.known)._replace(spans=window.spans)


def call_window(window: Window, caller: Caller) -> Called:
    """The window must have the margin that `margin_for` gives."""
    start, end = int(window.spans[0, 0]) - MARGIN, int(window.spans[-1, 1]) + MARGIN
    given = caller.given and alleles_between(caller.given, start, end)
    if not (len(given.sites) if given else len(window.reads)):
        return Called(caller.blank(), 0)
    window = as_called(window, caller)
    snps, sampled = _call_snps(window, caller, screen_sites(window, caller.bound, start, end))
    assert caller.gaps is not None
    context = Context(
        window, index_reads(window), caller.gaps, caller.prior.theta, caller.use_soft_clips, snps.likelihoods.shape[2]
    )
    candidates = _candidates(context, caller, snps, given) if caller.indels else no_events()
    events, regions = find_regions(window, candidates, MAX_EVENTS)
    if given:
        variants = uncalled_records(caller, given)
        calls = _call_regions(context, caller, events, regions)
        fill_records(variants, calls.sites["text"], calls)
        fill_from_columns(caller, variants, _columns(window, caller, np.unique(given.sites["position"])))
    else:
        _phase(window, caller, snps, candidates)
        variants = snps
        if len(regions):
            variants = overrule_snps(snps, _call_regions(context, caller, events, regions), events.table, regions)
    return Called(caller.finish(variants, window.spans), sampled)


def _phase(window: Window, caller: Caller, snps: Variants, candidates: Events) -> None:
    """SNPs near an indel are left to their region, which has its own phase sets."""
    positions = snps.sites["position"]
    if len(rows := close_snps(positions)):
        indels = candidates.table[["start", "reach"]][makes_region(candidates.table)]
        territories = merge_spans(np.stack([indels["start"] - NEAR, indels["reach"] + NEAR], axis=1))
        rows = rows[~within_spans(territories, positions[rows])]
        phase_snps(snps, rows, gather_columns(window, positions[rows], NO_ADJUSTMENTS, caller.min_base_quality, False))


def _columns(window: Window, caller: Caller, positions: Ints) -> Columns:
    adjustments = NO_ADJUSTMENTS
    if caller.baq in ("full", "extended"):
        covering = positions.searchsorted(window.reads["start"]) < positions.searchsorted(window.reads["end"])
        adjustments = adjust_qualities(window, covering, caller.baq == "extended")
    elif caller.baq == "auto":
        adjustments = apply_baq(window, "auto")
    return gather_columns(window, positions, adjustments, caller.min_base_quality, False)


def _call_snps(window: Window, caller: Caller, positions: Ints) -> tuple[Variants, int]:
    if len(window.spans) > 1:
        positions = positions[within_spans(merge_spans(window.spans + (-MARGIN, MARGIN)), positions)]
    parts, sampled, size = [], 0, max(_MOST_CELLS // window.sample_count, 1)
    for first in range(0, len(positions), size):
        columns = _columns(window, caller, positions[first : first + size])
        parts.append(caller.call_snps(columns))
        if cap := caller.model.depth_cap:
            deep = columns.positions[(np.diff(columns.offsets) > cap).nonzero()[0] // window.sample_count]
            sampled += int(within_spans(window.spans, deep).sum())
    return merge_variants(parts) if parts else caller.blank(), sampled


def _candidates(context: Context, caller: Caller, snps: Variants, given: Alleles | None) -> Events:
    window = context.window
    found = [
        allele_events(window, Alleles(snps.sites, snps.text)),
        supported_indels(window, context.reads, context.gaps, context.theta, context.use_soft_clips),
    ]
    if caller.known:
        known = alleles_between(caller.known, int(window.spans[0, 0]) - MARGIN, int(window.spans[-1, 1]) + MARGIN)
        events = allele_events(window, known)
        events.table["support"] = 0
        found.append(take_events(events, (events.table["deleted"] == 0) | (events.table["inserted"] == 0)))
    for events in found:
        events.table["record"] = -1
    if given:
        found.append(allele_events(window, given))
        found[-1].table["support"] = 0
    return join_events(found)


def _call_regions(context: Context, caller: Caller, events: Events, regions: Ints) -> Variants:
    table = events.table
    variants = caller.blank(len(table), int((MAX_ALLELES * (table["deleted"] + 1) + table["inserted"]).sum()))
    ploidy = ploidy_at(caller.ploidy, table["position"][regions[:, 0]])
    count = call_regions(context, events, regions, ploidy, caller.given is not None, (variants, new_contrast()))
    return take_variants(variants, np.arange(count))
