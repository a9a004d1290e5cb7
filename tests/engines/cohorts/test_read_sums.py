import random

import numpy as np
import pytest
from pytest import approx

from tests.builders import Read, add_reads, pair, random_sequence
from worker.engines.cohorts.dosages import polyploid_logs
from worker.engines.cohorts.sites import other_bases, pair_up
from worker.engines.reads import DUPLICATE
from worker.jobs.cohorts.sources import ReadSource
from worker.jobs.kind import Task
from worker.jobs.modelling import load_model, model_columns
from worker.specs.spectrum import SpectrumRequest

CIGARS = ("60M", "5S30M2I25M", "20M3D40M", "10M40N30M4S")


def awkward_reads(seed):
    """Overlapping mates that disagree, gaps, unknown bases, and tied and low qualities."""
    generator = random.Random(seed)

    def read(start):
        cigar, changes = generator.choice(CIGARS), {start + generator.randrange(60): base for base in "ACGTN" * 2}
        made = Read(start, cigar, changes, mapping_quality=generator.choice([0, 12, 60, 60]))
        made.quality = generator.choices([0, 3, 7, 20, 20, 60], k=len(made.bases("A" * 1000)))
        return made

    pairs = [pair(read(start), read(start + generator.randrange(80))) for start in generator.sample(range(400), 40)]
    return [*(read for mates in pairs for read in mates), read(5), Read(9, flag=DUPLICATE)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"baq": "off", "mapping_quality_mode": "max", "min_mapping_quality": 0, "min_base_quality": 0},
        {"baq": "full"},
    ],
    ids=str,
)
def test_sums_equal_the_model_on_columns(workspace, options):
    contigs = {"chr1": random_sequence(200) + "N" + random_sequence(400, seed=1)}
    files = add_reads(workspace, contigs, awkward_reads(1), [], awkward_reads(2))
    request = SpectrumRequest(**files, **options, regions=["chr1:30-250", "chr1:260", "chr1:300-"])
    task, ploidies = Task(request, workspace, workspace.folder), np.array([2, 2, 1], np.int8)
    source = ReadSource(task)
    (shard,) = source.plan().shards
    (batch,), (columns,) = source.batches(shard, ploidies), model_columns(task, source.evidence, shard)
    known, expected = columns.reference < 4, pair_up(load_model(task).likelihoods(columns), columns.reference, ploidies)
    assert batch.positions.tolist() == columns.positions.tolist() and known.sum() > 400
    assert batch.depths.ravel().tolist() == np.diff(columns.offsets).tolist()
    assert batch.logs[known] == approx(expected[known], abs=1e-6)
    general = polyploid_logs(columns, other_bases(columns.reference), ploidies, request.mapping_quality_mode)
    assert general[known][..., :2] == approx(expected[known][..., :2], abs=1e-6)
