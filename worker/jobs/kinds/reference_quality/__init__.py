"""Reference quality: a score for each base of an assembly, and the wrong bases mended."""

from worker.jobs.kind import Kind
from worker.jobs.kinds.reference_quality.render import FORMATS, VIEW_OPTIONS, formats_of, render
from worker.jobs.kinds.reference_quality.steps import merge, plan, run_shard
from worker.specs.reference_quality import ReferenceQualityPage, ReferenceQualityRequest

KIND = Kind(
    name="reference-quality",
    description="Score each base of an assembly by how well the reads support it, and correct the wrong ones",
    request=ReferenceQualityRequest,
    page=ReferenceQualityPage,
    formats=FORMATS,
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[
        {"kind": "reference-quality", "reference": "demo-reference", "alignments": ["demo-child"], "correct": True}
    ],
    view_options=VIEW_OPTIONS,
    formats_of=formats_of,
)
