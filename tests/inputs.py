"""Look at inputs as the kinds see them."""

import itertools

import pytest

from worker.engines.bases import LETTERS
from worker.jobs.evidence import open_evidence
from worker.jobs.kind import Limits, Shard, Task
from worker.specs.errors import Problem
from worker.specs.evidence import EvidenceRequest

_numbers = itertools.count()


def add_text(workspace, content, name="input.txt"):
    folder = workspace.folder / f"text{next(_numbers)}"
    folder.mkdir()
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return workspace.add(folder / name)


def refusal(action, *arguments, **options):
    with pytest.raises(Problem) as caught:
        action(*arguments, **options)
    return caught.value


def codes(warnings):
    return {warning.code for warning in warnings}


def task_for(workspace, limits=None, **fields):
    return Task(EvidenceRequest(kind="call", **fields), workspace, workspace.folder, limits or Limits())


class Piled:
    """A request's columns: `cells[contig, position, sample]` is sorted (base, quality, mapping quality, reverse)."""

    def __init__(self, workspace, limits=None, **fields):
        task = task_for(workspace, limits, **fields)
        self.plan = open_evidence(task).plan()
        self.cells, self.bases, shards = {}, {}, []
        for shard in self.plan.shards:
            evidence = open_evidence(task)
            for columns in evidence.columns(shard):
                self._add(evidence, columns)
            shards.append(Shard(shard, evidence.report(), workspace.folder))
        outcome = open_evidence(task).outcome(shards)
        self.samples, self.summary = open_evidence(task).samples, outcome.summary
        self.warnings = self.plan.warnings + outcome.warnings

    def _add(self, evidence, columns):
        seen = columns.observations[["base", "quality", "mapping_quality", "reverse"]].tolist()
        seen, offsets = [("ACGT"[base], *rest) for base, *rest in seen], columns.offsets.tolist()
        for site, coordinate in enumerate(columns.positions.tolist()):
            place = evidence.genome.locate(coordinate)
            assert place not in self.bases
            self.bases[place] = chr(LETTERS[columns.reference[site]])
            for cell, sample in enumerate(evidence.samples, site * columns.sample_count):
                if offsets[cell] < offsets[cell + 1]:
                    self.cells[(*place, sample)] = sorted(seen[offsets[cell] : offsets[cell + 1]])
