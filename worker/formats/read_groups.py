"""Which sample and library each read belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from worker.formats.bam.source import Source
from worker.formats.stored import sample_named_after
from worker.specs.errors import Notice


@dataclass(frozen=True)
class Group:
    """Reads of one file that share a sample and a library."""

    file: int
    sample: int
    library: str | None
    platform: str | None


Traits = tuple[str, str | None, str | None]  # sample, library and platform


def group_traits(file_name: str, declared: Sequence[tuple[str | None, ...]], has_ungrouped: bool) -> list[Traits]:
    """The traits of each of a file's read groups, and then of its reads that are in none."""
    named = {sample for sample, *_ in declared if sample}
    fallback = next(iter(named)) if len(named) == 1 else sample_named_after(file_name)
    traits = [(sample or fallback, library, platform) for sample, library, platform in declared]
    apart = not traits or (len(set(traits)) > 1 and has_ungrouped)
    return [*traits, (fallback, None, None) if apart else traits[0]]


class Grouping:
    """Samples are joined across files by name, whereas a read group's id belongs to its file."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.groups: list[Group] = []
        self.warnings: list[Notice] = []
        # By file: its read group ids, unless one group holds all, and the group for each and then for reads with none.
        self.by_file: list[tuple[list[str], list[int]]] = []
        self._sample_numbers: dict[str, int] = {}
        self._contents: dict[tuple[str, str], str] = {}
        for source in sources:
            self._add(source)
        self.samples = list(self._sample_numbers)
        self.sample_of_group = np.array([group.sample for group in self.groups], np.int64)

    def _add(self, source: Source) -> None:
        declared = [(group.sample, group.library, group.platform) for group in source.groups]
        traits = group_traits(source.file.name, declared, bool(source.census.reads_by_group[-1]))
        self._warn(source, [sample for sample, *_ in traits])
        numbers = {}
        for sample, library, platform in dict.fromkeys(traits):
            numbers[sample, library, platform] = len(self.groups)
            number = self._sample_numbers.setdefault(sample, len(self._sample_numbers))
            self.groups.append(Group(len(self.by_file), number, library, platform))
        if len(numbers) == 1:
            self.by_file.append(([], list(numbers.values())))
        else:
            self.by_file.append(([group.id for group in source.groups], [numbers[trait] for trait in traits]))

    def _warn(self, source: Source, samples: list[str]) -> None:
        name, own = source.file.name, sample_named_after(source.file.name)
        named = {group.sample for group in source.groups if group.sample}
        if len(named) > 1 and own not in named and own in samples:
            detail = f"Reads of {name} that name no sample are reported as sample {own}."
            self.warnings.append(Notice(code="reads_without_sample", detail=detail))
        if not named and own in self._sample_numbers:
            detail = f"Several files name no sample and are called {own}, so they are taken for one sample."
            self.warnings.append(Notice(code="samples_merged_by_name", detail=detail))
        if twin := self._contents.get((source.file.sha256, samples[0])):
            detail = f"{name} is a copy of {twin}, so its reads count twice. Leave one out."
            self.warnings.append(Notice(code="duplicate_file", detail=detail))
        self._contents[source.file.sha256, samples[0]] = name
