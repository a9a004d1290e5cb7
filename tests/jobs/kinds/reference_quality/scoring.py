"""Ways to ask for scores, and a plain twin of the scoring kernels."""

import math

from worker.engines.bases import GENOTYPE_NAMES


def score(workspace, inputs, limits=None, **options):
    return workspace.run({"kind": "reference-quality", **inputs, **options}, limits)


def codes(answer):
    return [warning.code for warning in answer.outcome.warnings]


def add_text(workspace, name, text):
    (workspace.folder / name).write_text(text)
    return workspace.add(workspace.folder / name)


def plain_raw(logs, base):
    total = {True: 0, False: 0}
    for name, value in zip(GENOTYPE_NAMES, logs, strict=True):
        total[base in name] += math.exp(value)
    return math.log10(total[True] / total[False])
