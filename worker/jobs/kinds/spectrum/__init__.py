"""Allele frequency spectra, their statistics, and each site's allele count."""

from worker.jobs.kind import Kind
from worker.jobs.kinds.spectrum.merging import merge
from worker.jobs.kinds.spectrum.planning import plan
from worker.jobs.kinds.spectrum.rendering import FORMATS, VIEW_OPTIONS, render
from worker.jobs.kinds.spectrum.shards import run_shard
from worker.specs.spectrum import SpectrumPage, SpectrumRequest

_DEMO = {
    "kind": "spectrum",
    "reference": "demo-reference",
    "alignments": ["demo-mother", "demo-father", "demo-child"],
}

KIND = Kind(
    name="spectrum",
    description="Estimate allele frequency spectra, diversity and Fst from likelihoods, without calling genotypes",
    request=SpectrumRequest,
    page=SpectrumPage,
    formats=FORMATS,
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        _DEMO | {"populations": {"parents": ["mother", "father"], "children": ["child"]}, "bootstrap": 20},
        _DEMO | {"regions": ["chr1:1-2000"], "sample_ploidy": {"child": 4}, "folded": True},
        _DEMO | {"regions": ["chr1:1-2000"], "mapping_quality_mode": "product", "report_sites": "none"},
    ],
    view_options=VIEW_OPTIONS,
)
