"""Match an alignment file's contigs to a reference's."""

import numpy as np

from worker.engines.arrays import Ints
from worker.formats.bam.source import Source
from worker.formats.contig_names import find_contig, some_names
from worker.formats.reference import Reference
from worker.specs.errors import Notice, Problem


def match_contigs(source: Source, reference: Reference) -> tuple[Ints, list[Notice]]:
    """For each of the file's contigs, the reference's number for it, or -1."""
    genome, file_name, reference_name = reference.genome, source.file.name, reference.file.name
    if source.names == genome.names and np.array_equal(source.lengths, genome.lengths):
        return np.arange(len(genome.names)), []
    matched = np.full(len(source.names), -1, np.int64)
    own_names, renamed = set(source.names), []
    for number, name in enumerate(source.names):
        contig = find_contig(genome, name)
        if contig is None or (genome.names[contig] != name and genome.names[contig] in own_names):
            continue
        if genome.lengths[contig] != source.lengths[number] and source.census.has_lengths:
            if not source.census.reads_by_contig[number]:
                continue
            raise Problem(
                "contig_length_mismatch",
                f"{name} has {source.lengths[number]:,} bases in {file_name}, but {genome.names[contig]} has "
                f"{genome.lengths[contig]:,} in {reference_name}. Use the reference that the reads were aligned to.",
            )
        matched[number] = contig
        if genome.names[contig] != name:
            renamed.append(f"{name} as {genome.names[contig]}")
    if len(np.unique(matched[matched >= 0])) < np.count_nonzero(matched >= 0):
        raise Problem("ambiguous_contig", f"Two contigs of {file_name} match the same one of {reference_name}.")
    counts = source.census.reads_by_contig
    lacking = [source.names[number] for number in np.flatnonzero((matched < 0) & (counts > 0))]
    if lacking and not counts[matched >= 0].any():
        raise Problem(
            "no_shared_contigs",
            f"The reads of {file_name} lie on {some_names(lacking)}, but {reference_name} has "
            f"{some_names(genome.names)}. Use the reference that the reads were aligned to.",
        )
    warnings = []
    if renamed:
        warnings.append(Notice(code="contig_renamed", detail=f"In {file_name}, read {some_names(renamed)}."))
    if lacking:
        detail = (
            f"{counts[matched < 0].sum():,} reads of {file_name} are left out, since {reference_name} "
            f"lacks {some_names(lacking)}."
        )
        warnings.append(Notice(code="reads_off_reference", detail=detail))
    return matched, warnings
