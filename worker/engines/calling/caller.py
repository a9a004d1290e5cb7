"""Everything that a request decides about calling, and the call of SNPs from columns."""

from dataclasses import dataclass

import numpy as np

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Ints
from worker.engines.calling.bias import annotate_snps, new_contrast
from worker.engines.calling.filters import FilterRules, apply_filters
from worker.engines.calling.screen import Bound
from worker.engines.columns import Columns
from worker.engines.haplotypes.repeats import GapCosts
from worker.engines.models.base import Model
from worker.engines.models.site_calls import call_sites
from worker.engines.ploidy import PloidyMap, ploidy_at
from worker.engines.spans import within_spans
from worker.engines.variants import Alleles, Variants, blank_variants, take_variants


@dataclass(frozen=True)
class Caller:
    model: Model
    prior: SitePrior
    ploidy: PloidyMap
    highest_ploidy: int  # at least 2
    filters: FilterRules
    bound: Bound
    min_base_quality: int
    baq: str
    indels: bool
    use_soft_clips: bool
    realign: bool
    gaps: GapCosts | None  # None without alignments
    known: Alleles | None
    given: Alleles | None

    def blank(self, count: int = 0, text_length: int = 0) -> Variants:
        return blank_variants(count, self.model.sample_count, self.highest_ploidy, text_length)

    def call_snps(self, columns: Columns, given: Alleles | None = None) -> Variants:
        if not len(columns.positions):
            return self.blank()
        ploidy = ploidy_at(self.ploidy, columns.positions)
        variants = call_sites(columns, ploidy, self.model, self.prior, given, self.highest_ploidy)
        annotate_snps(variants, columns, new_contrast())
        return variants

    def finish(self, variants: Variants, spans: Ints) -> Variants:
        """Filter the records, and keep those in the spans that have something to say."""
        if not len(variants.sites):
            return variants
        apply_filters(variants, self.filters)
        kept = within_spans(spans, variants.sites["position"])
        if self.given is None:
            carried = (variants.genotypes > 0).any(axis=(1, 2))
            kept &= carried | (variants.sites["filters"] != 0) | ~variants.sites["from_haplotypes"]
        return variants if kept.all() else take_variants(variants, np.flatnonzero(kept))
