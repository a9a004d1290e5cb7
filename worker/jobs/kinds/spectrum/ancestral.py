"""Ancestral bases, from a FASTA on the reference's coordinates."""

import numpy as np

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import UNKNOWN
from worker.formats.contig_names import match_names, some_names
from worker.formats.genome import Genome
from worker.formats.reference import open_reference
from worker.formats.stored import StoredFile
from worker.specs.errors import Notice, Problem


class Ancestor:
    def __init__(self, file: StoredFile, genome: Genome) -> None:
        self._sequence, self._genome, self._name = open_reference(file), genome, file.name
        own, self._renamed = match_names(self._sequence.genome.names, genome, file.name)
        self._numbers = np.full(len(genome.names), -1, np.int64)
        self._numbers[own[own >= 0]] = np.flatnonzero(own >= 0)

    def check(self, contigs: Ints) -> list[Notice]:
        """Refuse a FASTA that does not fit these contigs of the genome."""
        own, genome = self._sequence.genome, self._genome
        found, lacking = contigs[self._numbers[contigs] >= 0], contigs[self._numbers[contigs] < 0]
        lengths, needed = own.lengths[self._numbers[found]], genome.lengths[found]
        if len(wrong := np.flatnonzero(lengths != needed if genome.lengths_known else lengths < needed)):
            detail = (
                f"{genome.names[found[wrong[0]]]} has {lengths[wrong[0]]:,} bases in {self._name}, where the input "
                f"calls for {needed[wrong[0]]:,}. The ancestral FASTA must be on the reference's coordinates."
            )
            raise Problem("ancestral_mismatch", detail, field="ancestral")
        names = some_names([genome.names[contig] for contig in lacking])
        if len(lacking) and not len(found):
            detail = f"{self._name} has {some_names(own.names)}, but the sites are on {names}. Use the same names."
            raise Problem("ancestral_mismatch", detail, field="ancestral")
        detail = f"{self._name} lacks {names}, whose sites are left out."
        return self._renamed + ([Notice(code="contigs_without_ancestor", detail=detail)] if len(lacking) else [])

    def bases_at(self, positions: Ints) -> Bytes:
        contigs = self._genome.contigs_at(positions)
        numbers = self._numbers[contigs]
        places = positions - self._genome.starts[contigs] + self._sequence.genome.starts[numbers]
        known = np.flatnonzero(numbers >= 0)
        known = known[np.argsort(places[known], kind="stable")]
        bases = np.full(len(positions), UNKNOWN, np.uint8)
        bases[known] = self._sequence.codes_at(places[known])
        return bases
