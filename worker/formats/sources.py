"""Open an alignment file of any format."""

from worker.formats.bam.source import BamSource, Source
from worker.formats.cram.source import open_cram
from worker.formats.reference import Reference
from worker.formats.stored import StoredFile


def open_source(file: StoredFile, reference: Reference) -> Source:
    return open_cram(file, reference) if file.kind == "cram" else BamSource(file)
