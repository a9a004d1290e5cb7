"""The reads or pileup that a request names, behind one interface."""

from typing import Any

from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence
from worker.jobs.evidence.piled import PileupEvidence
from worker.jobs.kind import Task


def open_evidence(task: Task[Any]) -> Evidence:
    """Cheap enough to call in every step. The request is an AlignmentRequest that names alignments or a pileup."""
    return AlignedEvidence(task) if task.request.alignments else PileupEvidence(task)
