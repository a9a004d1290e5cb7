import numpy as np
import pytest

from worker.formats.variants.selection import START, Selection, row_page, selected_rows
from worker.formats.variants.store import ROW, RecordStore, RecordWriter

COUNT = 300_000  # several runs of a scan, and more than are sorted at once


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder, generator, rows = tmp_path_factory.mktemp("rows"), np.random.default_rng(1), np.zeros(COUNT, ROW)
    rows["position"], rows["size"] = np.arange(COUNT) * 3, 8
    for field, highest in (("quality", 5000), ("depth", 50), ("filters", 2), ("type", 4)):
        rows[field] = generator.integers(highest, size=COUNT)
    with RecordWriter(folder, "rows") as writer:
        writer.append(rows["position"].tobytes(), rows)
    return RecordStore(folder, "rows"), rows


def test_pages_equal_a_plain_sort(stored):
    store, rows = stored
    selection = Selection((1000, 800_000), frozenset({"snp", "deletion"}), True, 12.34, "depth", descending=True)
    fields = rows[["position", "quality", "depth", "filters", "type"]].tolist()
    expected = sorted(
        (-depth, at)
        for at, quality, depth, filters, kind in fields
        if 1000 <= at < 800_000 and quality >= 1234 and not filters and kind in (0, 3)
    )
    first = row_page(store, selection, START, 500)
    second = row_page(store, selection, int(first.keys[-1]), 500)
    assert [*first.rows["position"], *second.rows["position"]] == [at for _, at in expected[:1000]]
    assert (second.total, second.remaining) == (len(expected), len(expected) - 500)


def test_a_whole_sort_gives_each_line_once(stored):
    store, rows = stored
    runs = selected_rows(store, Selection(sort="quality"))
    lines = b"".join(text for run in runs for text, _ in store.pieces(run))
    assert lines == rows["position"][rows["quality"].argsort(kind="stable")].tobytes()
