"""Hand users' files to htslib safely.

htslib reads meaning into a file's name, looks for an index beside it, and follows some contents to
other places. So it sees only files that we named, in a folder of their own, whose start we have checked.
"""

import errno
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pysam
import pysam.bcftools

from worker.formats.text import decompressed
from worker.specs.errors import Problem

_ERROR_LINE = re.compile(r"\[E::\w+\] (.*)")
_MESSAGE_BYTES = 1 << 14
_ONE_AT_A_TIME = threading.Lock()  # the commands share their option parser and the standard streams


class HtslibError(Exception):
    """Holds all that a command printed."""

    def complaint(self) -> str:
        """Its first error, without any path."""
        found = _ERROR_LINE.search(str(self))
        return re.sub(r"\S*/scratch-\S+", "the file", found[1])[:200].rstrip(". ") if found else "it cannot be decoded"


def run(command: Callable[..., object], *arguments: str | Path) -> None:
    """Run a command of pysam's samtools or bcftools that writes to a file."""
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as messages:
        # htslib tells why it failed only on the process's standard error.
        verbosity, standard_error = pysam.set_verbosity(3), os.dup(2)
        os.dup2(messages.fileno(), 2)
        try:
            command(*map(str, arguments), catch_stdout=False)
        except (pysam.SamtoolsError, UnicodeError) as error:
            messages.seek(max(messages.seek(0, os.SEEK_END) - _MESSAGE_BYTES, 0))
            printed = messages.read().decode(errors="replace") + str(getattr(error, "value", ""))
            if "No space left" in printed:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
            raise HtslibError(printed) from None
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
            pysam.set_verbosity(verbosity)


@contextmanager
def scratch_folder(folder: Path | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=folder) as name:
        yield Path(name).absolute()


def link_into(folder: Path, name: str, target: Path) -> str:
    os.symlink(target.absolute(), folder / name)
    return str(folder / name)


@contextmanager
def bcf_as_text(path: Path, folder: Path, max_bytes: int) -> Iterator[Path]:
    with scratch_folder(folder) as scratch:
        # Our own decompression checks every checksum and the size limit.
        with open(path, "rb") as file, open(scratch / "plain.bcf", "wb") as plain:
            plain.writelines(decompressed(file, max_bytes))
        try:
            run(pysam.bcftools.view, "--no-version", "-Ov", "-o", scratch / "text.vcf", scratch / "plain.bcf")
        except HtslibError as error:
            detail = f"The BCF is damaged: {error.complaint()}. Copy it again from its source."
            raise Problem("corrupt_file", detail) from None
        (scratch / "plain.bcf").unlink()
        yield scratch / "text.vcf"
