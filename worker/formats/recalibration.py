"""The recalibration file: the counts from which the soapsnp model makes its matrix."""

from pathlib import Path

import numpy as np
import orjson

from worker.engines.columns import MAX_QUALITY
from worker.engines.models.recalibration import CYCLES, Recalibration, new_counts, pack_counts
from worker.formats.text import text_blocks
from worker.specs.errors import Problem

_HEAD = {
    "format": "genocall-recalibration",
    "version": 1,
    "columns": ["quality", "cycle", *(f"{truth}>{seen}" for truth in "ACGT" for seen in "ACGT")],
}
_MOST_BYTES = 32 << 20
_MOST_COUNT = 10**12


def recalibration_bytes(learned: Recalibration) -> bytes:
    rows = np.column_stack([learned.qualities, learned.cycles, learned.counts.reshape(-1, 16)])
    return orjson.dumps({**_HEAD, "rows": np.ascontiguousarray(rows)}, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n"


def read_recalibration(path: Path) -> Recalibration:
    """Rows may come in any order, and those of one quality and cycle add up."""
    try:
        document = orjson.loads(b"".join(text_blocks(path, _MOST_BYTES)))
    except orjson.JSONDecodeError as error:
        raise _invalid(f"it is not JSON ({error})") from None
    for name, value in _HEAD.items():
        if not isinstance(document, dict) or document.get(name) != value:
            raise _invalid(f"its `{name}` must be {orjson.dumps(value).decode()}")
    if not isinstance(rows := document.get("rows"), list):
        raise _invalid("it has no list of `rows`")
    width = 2 + 16
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != width or set(map(type, row)) != {int}:
            raise _invalid(f"row {number} is not {width} whole numbers")
        if min(row) < 0 or max(row) > _MOST_COUNT or row[0] > MAX_QUALITY:
            raise _invalid(f"row {number} has a negative number, a count above 10^12 or a quality above {MAX_QUALITY}")
    table, counts = np.array(rows, np.int64).reshape(-1, width), new_counts()
    np.add.at(counts, (table[:, 0], np.minimum(table[:, 1], CYCLES)), table[:, 2:].reshape(-1, 4, 4))
    return pack_counts(counts)


def _invalid(cause: str) -> Problem:
    detail = f"The recalibration file cannot be read: {cause}. Download it again from a job, as format recalibration."
    return Problem("invalid_recalibration", detail)
