"""Why a position is or is not called."""

from worker.jobs.kind import JSON_FORMAT, Kind
from worker.jobs.kinds.explain.render import render
from worker.jobs.kinds.explain.steps import merge, plan, run_shard
from worker.specs.explain import ExplainPage, ExplainRequest

KIND = Kind(
    name="explain",
    description="The reads at a position, each model's verdict, and why it is or is not called",
    request=ExplainRequest,
    page=ExplainPage,
    formats={"json": JSON_FORMAT},
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        {"kind": "explain", "reference": "demo-reference", "alignments": ["demo-child"], "regions": ["chr1:461"]}
    ],
)
