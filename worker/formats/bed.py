"""BED: 0-based, half-open regions. Columns past the third are not read."""

import re
from array import array
from functools import lru_cache
from pathlib import Path

import numpy as np
import orjson

from worker.engines.arrays import Ints
from worker.engines.spans import merge_spans
from worker.formats.contig_names import find_contig, some_names
from worker.formats.genome import Genome
from worker.formats.stored import Prepared, StoredFile
from worker.formats.text import COLUMN_NAMES, decode_name, invalid_line, shown, table_chunks
from worker.specs.errors import Notice, Problem

_ROWS_FILE, _CONTIGS_FILE = "rows", "contigs.json"
_CONTIG, _START, _END, _LINE = range(4)
# pandas writes 100.0, and R 1e+05 when that is exact. A spreadsheet's 1.23E+08 has lost digits, and is refused.
_NUMBER = rb"(\d{1,18}(?:\.0)?|\d{1,3}(?:,\d{3}){1,5}|\d(?:\.\d{1,4})?e\+0[4-9])"
_ROW = re.compile(rb"\s*+(\S++)\s++" + _NUMBER + rb"\s++" + _NUMBER + rb"(?:\s|$)")
_SPACED_NUMBER = re.compile(rb"\S++\t(?:\d++\t)?\d{1,3} \d{3}\b")
_NOT_A_ROW = re.compile(rb"\s*+(?:$|#|(?:track|browser)(?:\s|$))")
_COLUMN_NAMES = re.compile(COLUMN_NAMES)


def prepare_bed(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    contigs: dict[str, int] = {}
    count = empty = 0
    with open(folder / _ROWS_FILE, "wb") as file:
        for first, chunk in table_chunks(path, max_bytes):
            rows = array("q")
            for line, text in enumerate(chunk.split(b"\n"), first):
                if _NOT_A_ROW.match(text) or (not count + empty and _COLUMN_NAMES.match(text)):
                    continue
                if not (row := _ROW.match(text)) or _SPACED_NUMBER.match(text):
                    raise invalid_line(line, f"must be a contig and two whole numbers, but is {shown(text)}")
                start, end = (round(float(number.replace(b",", b""))) for number in row.group(2, 3))
                if end < start:
                    raise invalid_line(line, f"ends at {end:,}, before its start at {start:,}")
                if end > start:
                    rows.extend((contigs.setdefault(decode_name(row[1], line), len(contigs)), start, end, line))
                count, empty = count + (end > start), empty + (end == start)
            rows.tofile(file)
    cure = "BED is 0-based and half-open, so position 100 alone is `99 100`."
    if not count:
        raise Problem("empty_file", f"No row of {name} covers a base. {cure}")
    (folder / _CONTIGS_FILE).write_bytes(orjson.dumps(list(contigs)))
    detail = f"{empty:,} rows of {name} end where they start, and cover nothing. {cure}"
    warnings = [Notice(code="empty_regions", detail=detail)] if empty else []
    return Prepared("bed", {"regions": count, "contigs": len(contigs)}, warnings)


def count_regions(file: StoredFile) -> int:
    return (file.folder / _ROWS_FILE).stat().st_size // (8 * (_LINE + 1))


@lru_cache(maxsize=4)
def read_bed(file: StoredFile, genome: Genome) -> tuple[Ints, list[Notice]]:
    """The merged spans. Ends are clipped, and rows on contigs that the genome lacks are left out with a warning."""
    names = orjson.loads((file.folder / _CONTIGS_FILE).read_bytes())
    rows = np.fromfile(file.folder / _ROWS_FILE, np.int64).reshape(-1, _LINE + 1)
    matched = {name: find_contig(genome, name) for name in names}
    contigs = np.array([-1 if contig is None else contig for contig in matched.values()])[rows[:, _CONTIG]]
    lacking = some_names([name for name, contig in matched.items() if contig is None])
    if (contigs < 0).all():
        detail = f"{file.name} has regions on {lacking}, but the contigs are {some_names(genome.names)}."
        raise Problem("unknown_contig", detail, field="regions_file")
    warnings = file.warnings()
    if lacking:
        detail = f"{np.count_nonzero(contigs < 0):,} rows of {file.name} are left out, as they lie on {lacking}."
        warnings.append(Notice(code="rows_off_reference", detail=detail))
    used = {name: genome.names[contig] for name, contig in matched.items() if contig is not None}
    if renamed := [f"{name} as {other}" for name, other in used.items() if name != other]:
        warnings.append(Notice(code="contig_renamed", detail=f"In {file.name}, read {some_names(renamed)}."))
    rows, contigs = rows[contigs >= 0], contigs[contigs >= 0]
    inside = rows[:, _START] < genome.lengths[contigs]
    if genome.lengths_known and not inside.all():
        row, contig = rows[~inside][0], contigs[~inside][0]
        detail = (
            f"Line {row[_LINE]:,} of {file.name} starts past the end of {genome.names[contig]}, which has "
            f"{genome.lengths[contig]:,} bases. Use regions of the same genome build."
        )
        raise Problem("invalid_region", detail, field="regions_file")
    spans = np.minimum(rows[:, [_START, _END]], genome.lengths[contigs, None]) + genome.starts[contigs, None]
    return merge_spans(np.ascontiguousarray(spans[inside])), warnings
