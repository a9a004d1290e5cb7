import gzip

import orjson
import pytest

from worker.engines.models.recalibration import NO_COUNTS
from worker.formats.recalibration import read_recalibration, recalibration_bytes
from worker.specs.errors import Problem

EMPTY = orjson.loads(recalibration_bytes(NO_COUNTS))
ROW = [30, 2, *range(16)]


@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())]
)
def test_rows_add_up_in_any_order_and_encoding(tmp_path, encode):
    (path := tmp_path / "matrix").write_bytes(
        encode(orjson.dumps(EMPTY | {"rows": [ROW, [9, 0, *[1] * 16], ROW]}).decode())
    )
    rows = orjson.loads(recalibration_bytes(read_recalibration(path)))["rows"]
    assert rows == [[9, 0, *[1] * 16], [30, 2, *range(0, 32, 2)]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "`version` must be 1"),
        ({"columns": []}, "`columns` must be"),
        ({"rows": None}, "no list of `rows`"),
        ({"rows": [ROW, ROW[1:]]}, "row 2 is not 18 whole numbers"),
        ({"rows": [[30.5, *ROW[1:]]]}, "row 1 is not 18 whole numbers"),
        ({"rows": [[94, *ROW[1:]]]}, "quality above 93"),
        ({"rows": [[*ROW[:-1], -1]]}, "negative"),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_cause(workspace, change, cause):
    (path := workspace.folder / "matrix").write_bytes(orjson.dumps(EMPTY | change))
    with pytest.raises(Problem, match=f"invalid_recalibration.*{cause}"):
        workspace.add(path)


def test_a_truncated_matrix_is_refused(tmp_path):
    (path := tmp_path / "matrix").write_bytes(recalibration_bytes(NO_COUNTS)[:-9])
    with pytest.raises(Problem, match="not JSON"):
        read_recalibration(path)
