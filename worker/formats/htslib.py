"""Hand users' files to htslib safely.

htslib reads meaning into a file's name, and looks for an index beside it, so it is given only links
of our own naming. It sees a file only after `sniff` has found it to be of the expected kind.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pysam
import pysam.bcftools

from worker.formats.text import decompressed
from worker.specs.errors import Problem

_ERROR_LINE = re.compile(r"\[[EW]::\w+\] ([^\n\\]*)")


@contextmanager
def scratch_folder(folder: Path | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=folder) as name:
        yield Path(name).absolute()


def link_into(folder: Path, name: str, target: Path) -> str:
    os.symlink(target.absolute(), folder / name)
    return str(folder / name)


def complaint(error: Exception) -> str:
    """What htslib said first, without any path."""
    found = _ERROR_LINE.search(str(error))
    return re.sub(r"\"?/\S+", "the file", found[1])[:200].rstrip(". ") if found else "it cannot be decoded"


@contextmanager
def bcf_as_text(path: Path, folder: Path, max_bytes: int) -> Iterator[Path]:
    with scratch_folder(folder) as scratch:
        # Our own decompression checks every checksum and the size limit.
        with open(path, "rb") as file, open(scratch / "plain.bcf", "wb") as plain:
            plain.writelines(decompressed(file, max_bytes))
        try:
            arguments = ("--no-version", "-Ov", "-o", str(scratch / "text.vcf"), str(scratch / "plain.bcf"))
            pysam.bcftools.view(*arguments, catch_stdout=False)
        except (pysam.SamtoolsError, UnicodeError) as error:
            detail = f"The BCF is damaged: {complaint(error)}. Copy it again from its source."
            raise Problem("corrupt_file", detail) from None
        (scratch / "plain.bcf").unlink()
        yield scratch / "text.vcf"
