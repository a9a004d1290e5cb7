"""Requests that between them reach every kernel: the kinds' examples, and the demo data in each other format."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import pysam

from worker.jobs.demo import CONTIG, demo_sequence
from worker.jobs.kind import Json, View
from worker.jobs.workspace import Workspace
from worker.runtime.rendering import formats_of
from worker.runtime.requests import all_kinds
from worker.specs.errors import Problem
from worker.specs.request import NamesFile
from worker.store.durable import encode

_END = 3000
_CLIPPED_AT, _GAPPED_AT, _CLOSE_SNPS_AT = 1100, 1700, 2300
_SMALL = {"reference": "demo-reference", "regions": [f"{CONTIG}:1-{_END}"]}
_TRIO = {**_SMALL, "alignments": ["demo-mother", "demo-father", "demo-child"]}


def rehearsals() -> dict[str, Callable[[Workspace], None]]:
    """By name. Each takes a workspace that holds the demo files."""
    examples = {
        f"{kind.name}, example {number}": partial(run_example, {**example, "kind": kind.name})
        for kind in all_kinds().values()
        for number, example in enumerate(kind.examples, 1)
    }
    firsts = {name: run for name, run in examples.items() if name.endswith(" 1")}
    return firsts | examples | {f"{kind} files": partial(_use_format, kind) for kind in _WRITERS}


def run_example(request: Json, workspace: Workspace) -> None:
    answer = workspace.run(request)
    for format in formats_of(answer.kind, answer.result.request):
        answer.render(format)
        with suppress(Problem):  # not every result is positional
            answer.render(format, View(region=f"{CONTIG}:1000-2000"))
    answer.render("json", View(limit=1))


def _use_format(file_kind: str, workspace: Workspace) -> None:
    """Give a file of this kind to each field that takes one."""
    _WRITERS[file_kind](workspace, path := workspace.folder / f"demo.{file_kind}")
    file_id = workspace.add(path)
    for kind in all_kinds().values():
        for name, field in kind.request.model_fields.items():
            if any(isinstance(mark, NamesFile) and file_kind in mark.kinds for mark in field.metadata):
                request = {**kind.examples[0], "kind": kind.name, name: [file_id] if name == "alignments" else file_id}
                if name != "alignments" and name in getattr(kind.request, "sources", ()):
                    request.pop("alignments", None)
                request.setdefault("regions", _SMALL["regions"])
                with suppress(Problem, ValueError):  # some pairings make no sense, such as linkage in one sample
                    run_example(request, workspace)


def _write_alignments(mode: str, workspace: Workspace, path: Path) -> None:
    """A SAM is written backwards, so that it needs sorting."""
    reference = path.with_suffix(".fa")
    reference.write_text(f">{CONTIG}\n{demo_sequence()}\n")
    with pysam.AlignmentFile(str(workspace.file("demo-child").path)) as source:
        reads = [read for read in source if read.reference_start < _END]
        for read in reads:
            if read.cigarstring == f"{read.query_length}M":
                _make_awkward(read)
        options = {"reference_filename": str(reference)} if mode == "wc" else {}
        with pysam.AlignmentFile(str(path), mode, template=source, **options) as target:  # type: ignore[arg-type]
            for read in reads if mode == "wc" else reversed(reads):
                target.write(read)


def _make_awkward(read: pysam.AlignedSegment) -> None:
    """Add what the demo lacks: soft clips, a cluster of indels, and SNPs close enough to phase."""
    length, bases, qualities = read.query_length, read.query_sequence or "", read.query_qualities
    if 0 < (kept := _CLIPPED_AT - read.reference_start) < length:
        read.cigarstring = f"{kept}M{length - kept}S"
    elif 0 < (before := _GAPPED_AT - read.reference_start) < length - 20:
        read.cigarstring = f"{before}M1D8M1I8M1D{length - before - 17}M"
    elif 0 < (at := _CLOSE_SNPS_AT - read.reference_start) < length - 2 and read.is_reverse:
        changed = bases[at : at + 2].translate(str.maketrans("ACGT", "CATG"))
        read.query_sequence, read.query_qualities = bases[:at] + changed + bases[at + 2 :], qualities


def _write_result(kind: str, format: str, workspace: Workspace, path: Path) -> None:
    path.write_bytes(workspace.run({**_TRIO, "kind": kind}).render(format))


def _write_bed(_: Workspace, path: Path) -> None:
    path.write_text(f"{CONTIG}\t1040\t1050\n{CONTIG}\t1060\t1070\n")


def _sites() -> list[tuple[int, str, str]]:
    """Position, reference base and a heterozygote's bases."""
    sequence = demo_sequence()
    return [(at + 1, sequence[at], "..,," + ("AAaa" if sequence[at] != "A" else "CCcc")) for at in range(1040, 1060)]


def _write_mpileup(_: Workspace, path: Path) -> None:
    rows = (f"{CONTIG}\t{position}\t{ref}" + f"\t8\t{bases}\t????????" * 3 for position, ref, bases in _sites())
    path.write_text("\n".join(rows) + "\n")


def _write_pileup_json(_: Workspace, path: Path) -> None:
    sites = [
        {
            "contig": CONTIG,
            "position": position,
            "ref": ref,
            "samples": {"s": {"bases": bases, "base_qualities": "?" * 8}},
        }
        for position, ref, bases in _sites()
    ]
    path.write_bytes(encode(sites))


_WRITERS: dict[str, Callable[[Workspace, Path], object]] = {
    "sam": partial(_write_alignments, "w"),
    "cram": partial(_write_alignments, "wc"),
    "bed": _write_bed,
    "mpileup": _write_mpileup,
    "pileup-json": _write_pileup_json,
    "vcf": partial(_write_result, "call", "vcf"),
    "bcf": partial(_write_result, "call", "bcf"),
    "glf": partial(_write_result, "likelihoods", "glf"),
    "beagle": partial(_write_result, "likelihoods", "beagle"),
}
