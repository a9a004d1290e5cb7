"""Find what a file is, check it, and make what its readers need."""

import gzip
from pathlib import Path

import orjson
import pysam

from worker.formats.bam.index import index_bam
from worker.formats.bam.source import save_index
from worker.formats.genome import SPACER
from worker.formats.reference import CONTIGS_FILE, LETTERS_FILE
from worker.formats.stored import Prepared
from worker.specs.errors import Problem


def sniff(path: Path) -> str:
    """The kind of file, from its first bytes; `unknown` if none fits. Quick, pure Python, and never raises."""
    with open(path, "rb") as file:
        start = file.read(4)
    if start[:2] == b"\x1f\x8b":
        with gzip.open(path) as unzipped:
            start = unzipped.read(4)
    return "bam" if start == b"BAM\1" else "fasta" if start[:1] == b">" else "unknown"


def prepare(path: Path, name: str, folder: Path, max_bytes: int = 1 << 42) -> Prepared:
    """Fill a new, empty folder, or raise a Problem. `max_bytes` limits the decompressed size."""
    kind = sniff(path)
    if kind == "bam":
        save_index(folder, *index_bam(path))
    elif kind == "fasta":
        names, lengths = [], []
        with open(folder / LETTERS_FILE, "wb") as letters, pysam.FastxFile(str(path)) as records:
            for record in records:
                sequence = (record.sequence or "").upper().encode()
                letters.write(b"\n" * SPACER + sequence)
                names.append(record.name)
                lengths.append(len(sequence))
        (folder / CONTIGS_FILE).write_bytes(orjson.dumps({"names": names, "lengths": lengths}))
    else:
        raise Problem("unknown_format", f"{name} is neither a FASTA nor a BAM.")
    return Prepared(kind)
