"""Writes that a crash cannot leave half done."""

import errno
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import orjson

from worker.specs.errors import Problem


def encode(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def read_json(path: Path | str) -> Any:
    """None if there is no such file."""
    try:
        with open(path, "rb", buffering=0) as file:
            return orjson.loads(file.readall())
    except (FileNotFoundError, NotADirectoryError):
        return None


def sync(path: Path | str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_json(path: Path, value: Any) -> None:
    draft = path.with_name(f".draft-{secrets.token_hex(6)}")
    try:
        draft.write_bytes(encode(value))
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def commit(draft: Path, target: Path) -> bool:
    """Give a filled folder its name, unless another has taken it.

    A rename onto a folder that holds anything fails, on every host alike. That is what lets a step
    run twice, or race with a cancellation, with no lock: the first to commit wins.
    """
    _sync_tree(draft)
    try:
        os.rename(draft, target)
    except OSError as error:
        if error.errno in (errno.EEXIST, errno.ENOTEMPTY):
            return False
        raise
    sync(target.parent)
    return True


def _sync_tree(folder: Path | str) -> None:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                _sync_tree(entry.path)
            elif entry.is_file(follow_symlinks=False):
                sync(entry.path)
    sync(folder)


def discard(folder: Path | str) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def is_disk_full(error: BaseException) -> bool:
    # htslib's errors reach Python with the system's text but without its number.
    numbers = (errno.ENOSPC, errno.EDQUOT)
    return getattr(error, "errno", None) in numbers or any(os.strerror(number) in str(error) for number in numbers)


def disk_full() -> Problem:
    detail = "The disk is full. Nothing stored was harmed. Delete files or jobs, or add space, and try again."
    return Problem("disk_full", detail, status=507)
