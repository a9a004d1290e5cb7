"""A prepared reference: upper-case letters, each at the file offset that is its coordinate."""

import os
from functools import lru_cache

import numpy as np
import orjson

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import CODE_OF_LETTER
from worker.engines.kernel import loop
from worker.formats.genome import Genome
from worker.formats.stored import StoredFile

LETTERS_FILE = "letters"  # newlines fill the spacers
CONTIGS_FILE = "contigs.json"  # {"names": [...], "lengths": [...]}
CHECKSUMS_FILE = "checksums"  # each contig's MD5, in 16 bytes
_PIECE_BITS = 18


class Reference:
    def __init__(self, file: StoredFile) -> None:
        self.file = file
        self.path = file.folder / LETTERS_FILE
        contigs = orjson.loads((file.folder / CONTIGS_FILE).read_bytes())
        self.genome = Genome(contigs["names"], contigs["lengths"])

    def checksums(self) -> list[str]:
        """Each contig's MD5, as a SAM header gives it."""
        return (self.file.folder / CHECKSUMS_FILE).read_bytes().hex(" ", 16).split()

    def letters(self, start: int, end: int) -> Bytes:
        """Any range of coordinates; where there is no contig, newlines."""
        letters = np.full(end - start, ord("\n"), np.uint8)
        if end > 0:
            # Reading, not mapping, keeps a process's resident memory flat over a whole genome.
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                os.preadv(descriptor, [letters[max(-start, 0) :].data], max(start, 0))
            finally:
                os.close(descriptor)
        return letters

    def codes(self, start: int, end: int) -> Bytes:
        """Any range of coordinates; where there is no contig, OUTSIDE."""
        codes = self.letters(start, end)
        _encode(codes)
        return codes

    def codes_at(self, coordinates: Ints) -> Bytes:
        """At ascending coordinates, however far apart."""
        pieces = np.split(coordinates, np.flatnonzero(np.diff(coordinates >> _PIECE_BITS)) + 1)
        codes = [self.codes(int(piece[0]), int(piece[-1]) + 1)[piece - piece[0]] for piece in pieces if len(piece)]
        return np.concatenate(codes) if codes else np.zeros(0, np.uint8)


@lru_cache(maxsize=8)
def open_reference(file: StoredFile) -> Reference:
    return Reference(file)


@loop
def _encode(letters: Bytes) -> None:
    for at in range(len(letters)):
        letters[at] = CODE_OF_LETTER[letters[at]]
