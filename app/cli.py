"""The `genocall` command."""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from app.options import build_parser, settings_from
from worker.runtime.settings import Settings


def main(arguments: Sequence[str] | None = None) -> int:
    _prepare_environment()
    gc.disable()  # starting makes many objects and little garbage; each child process turns it on again
    parsed = build_parser().parse_args(arguments)
    from worker.specs.errors import Problem

    try:
        return _run(parsed, settings_from(parsed))
    except Problem as problem:
        print(f"genocall: {problem.detail}", file=sys.stderr)
    except OSError as error:
        print(f"genocall: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _prepare_environment() -> None:
    """The libraries read these when they are imported, which is why the commands import them late."""
    # A process is the unit of parallel work, and a pool of threads does not survive a fork.
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    # htslib must not go looking for a CRAM's reference.
    os.environ["REF_PATH"] = "/nonexistent"
    os.environ.pop("REF_CACHE", None)


def _run(parsed: Namespace, settings: Settings) -> int:
    if parsed.command == "keys":
        _keys(parsed, settings)
    elif parsed.command == "compile":
        from worker.runtime.compilation import compile_kernels

        return 0 if compile_kernels() else 1
    else:
        from app import services

        {"serve": services.serve, "worker": services.work}[parsed.command](settings)
    return 0


def _keys(parsed: Namespace, settings: Settings) -> None:
    from worker.store.folder import Store
    from worker.store.keys import Keys

    keys = Keys(Store(settings.data_dir))
    if parsed.action == "create":
        print(keys.create(parsed.project, parsed.name)[0])
    elif parsed.action == "revoke":
        keys.revoke(parsed.id)
    else:
        for key in keys.all():
            state = "revoked" if key.get("revoked") else "active"
            print(key["id"], key["project"], key["created"], state, ascii(key["name"])[1:-1], sep="\t")


if __name__ == "__main__":
    sys.exit(main())
