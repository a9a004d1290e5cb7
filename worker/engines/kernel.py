"""The decorators that compile kernels, and their cache.

numba's own cache notices a change only in the file that defines a function, so a kernel would keep
running an outdated copy of a helper from another file. Ours is keyed by the text of the kernel's
module and of every project module that it imports, directly or not.
"""

import fcntl
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (worker[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNELS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates or returns arrays."""
    return _cached(_compiled(function))


def loop(function: Function) -> Function:
    """Compile a hot function that allocates nothing, and so can do without reference counting."""
    return _cached(_compiled(function, _nrt=False))


def inline(function: Function) -> Function:
    """Compile a small helper into its callers. It allocates nothing, and Python cannot call it."""
    return cast(Function, _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True))


def helper(function: Function) -> Function:
    """Compile a step that only kernels call and that may allocate. Quicker to compile than a kernel."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True))


def load_compiled() -> None:
    """Load all that the cache holds for the imported kernels, so that forked processes inherit it."""
    for dispatcher in _KERNELS:
        target = dispatcher.targetctx.codegen().magic_tuple()
        for signature, compiled_for, _ in dispatcher._cache._cache_file._load_index():
            if compiled_for == target:
                dispatcher.compile(signature)


@cache
def cache_folder() -> Path:
    """The first writable one of GENOCALL_KERNEL_CACHE, the user's cache folder and a private temporary one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in filter(None, (os.environ.get("GENOCALL_KERNEL_CACHE"), f"{user_cache}/genocall/kernels")):
        try:
            os.makedirs(choice, exist_ok=True)
        except OSError:
            continue
        if os.access(choice, os.W_OK):
            return Path(choice)
    # Child processes must find the same folder.
    os.environ["GENOCALL_KERNEL_CACHE"] = tempfile.mkdtemp(prefix="genocall-kernels-")
    return Path(os.environ["GENOCALL_KERNEL_CACHE"])


@cache
def source_digest(module: str) -> str:
    """A checksum of a module, of the project modules below it and of what compiles them."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imports(name)
    compiler = f"{sys.version_info[:2]} {numba.__version__} {numba.config.BOUNDSCHECK}"
    return hashlib.sha256("\0".join([compiler, *map(_source, sorted(found))]).encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    stem = _ROOT.joinpath(*module.split("."))
    return next(
        (path.read_text("utf-8") for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), ""
    )


@cache
def _imports(module: str) -> list[str]:
    names = []
    for package, members in _IMPORT.findall(_source(module)):
        names += [package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))]
    return [name for name in names if _source(name)]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self._py_file = path
        self._module = function.__module__
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{self._module}-{source_digest(self._module)}")

    def get_source_stamp(self) -> str:
        return source_digest(self._module)

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function, path)


class _CacheImplementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImplementation

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # numba numbers a function's data files from its index, so two processes saving at once could swap them.
        with open(cache_folder() / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, compiled)


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    template_for = dispatcher.get_call_template

    def without_literals(arguments: Any, keywords: Any) -> Any:
        """numba would compile the function again for each constant that a kernel passes it."""
        return template_for(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = without_literals
    return dispatcher


def _cached(dispatcher: Any) -> Any:
    if _source(dispatcher.py_func.__module__):
        dispatcher._cache = _Cache(dispatcher.py_func)
        _KERNELS.append(dispatcher)
    return dispatcher
