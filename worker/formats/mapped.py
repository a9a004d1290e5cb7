"""Read-only views of files that hold no file descriptor, so that thousands can be open at once."""

import ctypes
import mmap
import os
import weakref
from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes

_SMALL = 1 << 18
_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_void_p
_libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64]
_libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]


def map_file(path: Path) -> Bytes:
    """The array claims to be writable, since numba would compile each kernel again otherwise. Never write to it."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size < _SMALL:
            return np.fromfile(file, np.uint8)
        address = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
    if address == ctypes.c_void_p(-1).value:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(path))
    memory = (ctypes.c_uint8 * size).from_address(address)
    weakref.finalize(memory, _libc.munmap, address, size).atexit = False
    return np.frombuffer(memoryview(memory), np.uint8)
