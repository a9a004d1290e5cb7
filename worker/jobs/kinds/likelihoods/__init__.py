"""Genotype likelihoods."""

from worker.jobs.kind import Kind
from worker.jobs.kinds.likelihoods.render import FORMATS, formats_of, render
from worker.jobs.kinds.likelihoods.steps import merge, plan, run_shard
from worker.specs.likelihoods import LikelihoodsPage, LikelihoodsRequest

_CHILD = {
    "kind": "likelihoods",
    "reference": "demo-reference",
    "alignments": ["demo-child"],
    "regions": ["chr1:1001-1100"],
}

KIND = Kind(
    name="likelihoods",
    description="Every genotype's likelihood at every covered site, for ANGSD-family tools and Referee",
    request=LikelihoodsRequest,
    page=LikelihoodsPage,
    formats=FORMATS,
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        _CHILD,
        _CHILD | {"model": "soapsnp", "baq": "full"},
        _CHILD | {"model": "independent", "ploidy": 4, "variable_only": True},
    ],
    formats_of=formats_of,
)
