"""Flags and environment variables, made from the fields of Settings."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any, get_args

from worker.runtime.settings import Settings

_FIELDS = {field.name: field for field in fields(Settings)}
_WORKER_FIELDS = ("redis_url", "data_dir", "mount", "workers", "precompile", "drain_seconds")
_TRUTHS = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="genocall", description="Variant calling as an HTTP service.")
    commands = parser.add_subparsers(dest="command", required=True)
    _command(commands, "serve", "Run the API, workers and a queue", _FIELDS)
    _command(commands, "worker", "Run one more worker, on any host that sees the data folder", _WORKER_FIELDS)
    _command(commands, "compile", "Compile the kernels now, and not at the first start", ())
    actions = commands.add_parser("keys", help="Manage API keys").add_subparsers(dest="action", required=True)
    create = _command(actions, "create", "Print a new key; it cannot be shown again", ["data_dir"])
    create.add_argument("--project", default="default", help="The project whose files and jobs the key sees")
    create.add_argument("--name", default="", help="A note of whose key it is")
    _command(actions, "list", "List the keys: id, project, time, state and name", ["data_dir"])
    revoke = _command(actions, "revoke", "Stop a key from working, at once", ["data_dir"])
    revoke.add_argument("id", help="The key's id, from `genocall keys list`, or the key itself")
    return parser


def settings_from(parsed: Namespace) -> Settings:
    values: dict[str, Any] = {"workers": 1} if parsed.command == "worker" else {}
    for name in _FIELDS.keys() & vars(parsed).keys():
        if (given := getattr(parsed, name)) is not None:
            values[name] = tuple(given) if isinstance(given, list) else given
        elif text := os.environ.get(variable := f"GENOCALL_{name.upper()}"):
            try:
                values[name] = _from_environment(_FIELDS[name], text)
            except ArgumentTypeError as error:
                raise SystemExit(f"genocall: {variable}: {error}") from None
    return Settings(**values)


def _command(commands: Any, name: str, description: str, options: Iterable[str]) -> ArgumentParser:
    epilog = "Each flag is also an environment variable: GENOCALL_DATA_DIR for --data-dir."
    parser = commands.add_parser(name, help=description, description=description, epilog=epilog)
    for field in map(_FIELDS.__getitem__, options):
        flag, text = "--" + field.name.replace("_", "-"), field.metadata["description"]
        if field.type is bool:
            parser.add_argument(flag, action=BooleanOptionalAction, help=text)
        elif get_args(field.type):
            parser.add_argument(flag, action="append", type=get_args(field.type)[0], help=f"{text}; may be repeated")
        else:
            default = 1 if (name, field.name) == ("worker", "workers") else field.default
            shown = f" (default: {default})" if default != "" else ""
            metavar = {int: "N", float: "N", Path: "DIR"}.get(field.type)  # type: ignore[arg-type]
            parser.add_argument(flag, type=partial(_convert, field), metavar=metavar, help=text + shown)
    return parser


def _from_environment(field: Field[Any], text: str) -> Any:
    if field.type is bool:
        if text.lower() not in _TRUTHS:
            raise ArgumentTypeError(f"{text!r} is neither true nor false")
        return _TRUTHS[text.lower()]
    if item_types := get_args(field.type):
        items = text.split(os.pathsep if item_types[0] is Path else ",")
        return tuple(item_types[0](item.strip()) for item in items if item.strip())
    return _convert(field, text)


def _convert(field: Field[Any], text: str) -> Any:
    convert: Any = field.type
    if convert not in (int, float):
        return convert(text)
    least, most = field.metadata["least"], 65_535 if field.name == "port" else 2**62
    try:
        value = convert(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise ArgumentTypeError(f"{text!r} is not a {'whole ' * (convert is int)}number from {least} to {most:,}")
    return value
