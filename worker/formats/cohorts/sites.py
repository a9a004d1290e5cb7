"""Sites with their genotype likelihoods, and what a result must know to make sense of them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import orjson

from worker.engines.arrays import Int8s, Records
from worker.engines.cohorts.sites import Group, Sites, make_group
from worker.formats.cohorts.records import RecordFile
from worker.formats.genome import Genome

_LAYOUT_FILE = "cohort.json"


@dataclass(frozen=True)
class Layout:
    samples: list[str]
    ploidies: Int8s  # by sample; 0 for one that is left out
    populations: dict[str, list[int]]
    genome: Genome
    slots: int  # candidates for a site's second allele

    @cached_property
    def groups(self) -> list[Group]:
        """Everyone, and then each population."""
        members = [range(len(self.samples)), *self.populations.values()]
        return [make_group(np.array(numbers, np.int64), self.ploidies) for numbers in members]

    def names(self, group: Group) -> list[str]:
        return [self.samples[number] for number in sorted(group.members)]

    def site_file(self, folder: Path, slots: int | None = None) -> RecordFile:
        shape = (slots or self.slots, len(self.samples), max(int(self.ploidies.max()), 2) + 1)
        types = [("i8",), ("u1",), ("u1", shape[:1]), ("f4", shape), ("i8",), ("i4",)]
        return RecordFile(
            folder / "sites", np.dtype([(name, *kind) for name, kind in zip(Sites._fields, types, strict=True)])
        )

    def save(self, folder: Path) -> None:
        genome = [self.genome.names, self.genome.lengths.tolist(), self.genome.lengths_known]
        fields = {"ploidies": self.ploidies.tolist(), "genome": genome, "slots": self.slots}
        (folder / _LAYOUT_FILE).write_bytes(
            orjson.dumps({"samples": self.samples, "populations": self.populations} | fields)
        )


def load_layout(folder: Path) -> Layout:
    fields = orjson.loads((folder / _LAYOUT_FILE).read_bytes())
    return Layout(**fields | {"ploidies": np.array(fields["ploidies"], np.int8), "genome": Genome(*fields["genome"])})


def pack_sites(sites: Sites, file: RecordFile) -> Records:
    records = np.empty(len(sites.first), file.dtype)
    # Single precision is ample once each sample's likelihoods are relative to its best.
    relative = sites._replace(logs=sites.logs - sites.logs.max(axis=(1, 3), keepdims=True))
    for name, values in zip(Sites._fields, relative, strict=True):
        records[name] = values
    return records


def unpack_sites(records: Records) -> Sites:
    types = (np.int64, np.uint8, np.uint8, np.float64, np.int64, np.int64)
    return Sites(*(np.array(records[name], kind, order="C") for name, kind in zip(Sites._fields, types, strict=True)))
