"""A CRAM as a BAM whose blocks are runs of containers."""

import contextlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from worker.formats.bam.bgzf import Blocks
from worker.formats.bam.header import header_bytes
from worker.formats.bam.index import index_blocks
from worker.formats.bam.preparing import describe, index_sorted, require_alignments
from worker.formats.bam.source import COPY_FILE, BamSource, Source, save_index
from worker.formats.bgzf_output import write_blocks
from worker.formats.contig_names import some_names
from worker.formats.cram.containers import containers
from worker.formats.cram.decoding import Bases, Decoder
from worker.formats.htslib import scratch_folder
from worker.formats.matching import match_contigs
from worker.formats.reference import Reference
from worker.formats.stored import Prepared, StoredFile
from worker.formats.text import GZIP_MAGIC, NO_LIMIT, decompressed
from worker.specs.errors import Notice


def prepare_cram(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    """No reference is known yet, so all but the sequences is decoded and checked."""
    with open(path, "rb") as file:
        if file.peek(2)[:2] == GZIP_MAGIC:
            with open(path := folder / COPY_FILE, "wb") as copy:
                copy.writelines(decompressed(file, max_bytes))
    decoder = Decoder(path, name)
    header, census, index = index_blocks(_all_blocks(decoder, None), max_bytes)
    require_alignments(name, header, census)
    save_index(folder, header, census, index)
    prepared = describe("cram", name, header, census)
    with open(path, "rb") as file:
        counts = [container.records for container in containers(file, decoder.version, decoder.first_offset)]
    if counts[-1:] == [0] or decoder.version == b"\2\0":
        return prepared
    detail = f"{name} lacks the container that ends a CRAM, so it may be cut short. Compare it with its source."
    return replace(prepared, warnings=[Notice(code="no_end_marker", detail=detail), *prepared.warnings])


def open_cram(file: StoredFile, reference: Reference) -> Source:
    source = CramSource(file, reference)
    if source.census.is_sorted:
        return source
    # Sorting needs the reference, so it waits for the first request, whose copy later ones share.
    folder = file.folder / f"sorted-{reference.file.sha256}"
    if not folder.exists():
        with scratch_folder(file.folder) as scratch:
            (made := scratch / "made").mkdir()
            write_blocks(made / COPY_FILE, (content for _, content in _all_blocks(source.decoder, source.bases)))
            save_index(made, *index_sorted(made / COPY_FILE, file.name, made, NO_LIMIT))
            with contextlib.suppress(OSError):  # another process was quicker
                made.rename(folder)
    copy = BamSource(file, folder)
    copy.warnings = source.warnings
    return copy


class CramSource(BamSource):
    batch_bytes = 8 << 20

    def __init__(self, file: StoredFile, reference: Reference) -> None:
        super().__init__(file)
        self.decoder, genome = Decoder(self.path, file.name), reference.genome
        matched = match_contigs(self, reference)[0]
        # A container may mix contigs that the reference has with others, for which any letters will do.
        contigs = np.where(matched >= 0, matched, genome.lengths.argmax())
        lengths = np.clip(self.lengths, 1, genome.lengths[contigs])
        extents = list(zip(genome.starts[contigs].tolist(), lengths.tolist(), strict=True))
        self.bases = Bases(
            reference.path, extents, frozenset(np.flatnonzero(matched < 0).tolist()), reference.file.name
        )
        stated, actual = [line.get("M5") for line in self.decoder.header.lines("@SQ")], reference.checksums()
        used = np.flatnonzero((matched >= 0) & (self.census.reads_by_contig > 0)).tolist()
        if names := [self.names[n] for n in used if (stated[n] or actual[matched[n]]).lower() != actual[matched[n]]]:
            detail = (
                f"The checksum that {file.name} gives for {some_names(names)} is not that of {reference.file.name}. "
                "This is harmless if the reference is merely masked where there are no reads."
            )
            self.warnings.append(Notice(code="reference_checksum_differs", detail=detail))

    def _blocks(self, file: BinaryIO, offset: int, until: int) -> Blocks:
        while offset <= until:
            content, following = _decoded(self, offset)
            yield offset, content
            offset = following


@lru_cache(maxsize=8)
def _decoded(source: CramSource, offset: int) -> tuple[bytes, int]:
    """A run's records, and the next run's offset. Neighbouring windows share the runs at their edges."""
    with open(source.path, "rb") as file:
        batch = next(source.decoder.runs(file, offset), [])
    return source.decoder.decode(batch, source.bases), batch[-1].end if batch else NO_LIMIT


def _all_blocks(decoder: Decoder, bases: Bases | None) -> Blocks:
    yield 0, header_bytes(decoder.header)
    with open(decoder.path, "rb") as file:
        for batch in decoder.runs(file, decoder.first_offset):
            yield batch[0].offset, decoder.decode(batch, bases)
