"""Library QC: duplicates, depth and quality calibration."""

from worker.jobs.kind import JSON_FORMAT, Kind
from worker.jobs.kinds.library_qc.steps import merge, plan, render, run_shard
from worker.specs.library_qc import LibraryQcPage, LibraryQcRequest

KIND = Kind(
    name="library-qc",
    description="Check a library: duplicates and library size, insert sizes, depth, and whether its qualities hold",
    request=LibraryQcRequest,
    page=LibraryQcPage,
    formats={"json": JSON_FORMAT},
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[{"kind": "library-qc", "reference": "demo-reference", "alignments": ["demo-child"]}],
)
