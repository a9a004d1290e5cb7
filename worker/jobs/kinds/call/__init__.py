"""Variant calling."""

from worker.jobs.kind import Json, Kind
from worker.jobs.kinds.call.render import FORMATS, formats_of, render
from worker.jobs.kinds.call.steps import merge, plan, run_shard
from worker.jobs.kinds.call.views import VIEW_OPTIONS
from worker.specs.call import CallPage, CallRequest

_TRIO: Json = {
    "kind": "call",
    "reference": "demo-reference",
    "alignments": ["demo-mother", "demo-father", "demo-child"],
}
_PILEUP_SAMPLE = {"bases": "GgTTt", "base_qualities": [30, 30, 32, 28, 35], "mapping_qualities": [60] * 5}
_PILEUP = [{"contig": "chr1", "position": 101, "ref": "G", "samples": {"s1": _PILEUP_SAMPLE}}]

KIND = Kind(
    name="call",
    description="Call SNPs and indels in one sample, or jointly in many",
    request=CallRequest,
    page=CallPage,
    formats=FORMATS,
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        _TRIO | {"regions": ["chr1:1-20000"]},
        _TRIO | {"alignments": ["demo-child"], "gvcf": True, "consensus": True},
        {"kind": "call", "pileup": _PILEUP, "gvcf": True},
    ],
    view_options=VIEW_OPTIONS,
    formats_of=formats_of,
)
