"""Linkage disequilibrium between pairs of sites."""

from worker.jobs.cohorts.paging import TSV_FORMAT
from worker.jobs.kind import JSON_FORMAT, Kind
from worker.jobs.kinds.linkage.merging import merge
from worker.jobs.kinds.linkage.rendering import render
from worker.jobs.kinds.linkage.shards import plan, run_shard
from worker.specs.linkage import LinkagePage, LinkageRequest

KIND = Kind(
    name="linkage",
    description="Estimate haplotype frequencies, D, D′ and r² for pairs of sites, without calling genotypes",
    request=LinkageRequest,
    page=LinkagePage,
    formats={"json": JSON_FORMAT, "tsv": TSV_FORMAT},
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        {
            "kind": "linkage",
            "reference": "demo-reference",
            "alignments": ["demo-mother", "demo-father", "demo-child"],
            "max_distance": 5000,
        }
    ],
)
