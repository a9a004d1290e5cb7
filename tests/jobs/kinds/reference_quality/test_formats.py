"""Every format says what the table does, however the result is cut into shards, batches and pages."""

import itertools
from collections import Counter

import pytest
from pytest import approx

from tests.builders import Read, add_reads, random_sequence
from tests.jobs.kinds.reference_quality.scoring import score
from tests.random_reads import awkward_reads
from worker.formats.scores import pieces, rows, sequences, tracks
from worker.jobs.kind import Limits, View
from worker.jobs.workspace import Workspace
from worker.specs.errors import Problem
from worker.specs.reference_quality import ReferenceQualityPage

CONTIGS = {'é"<b>': random_sequence(700, 1) + "NNRN" + random_sequence(1300, 2), "bare": random_sequence(130)}
CONTIGS |= {f"small{number}": random_sequence(240 + number, number + 3) for number in range(20)}
FIRST = next(iter(CONTIGS))
REGIONS = [f"{FIRST}:11-75", f"{FIRST}:100-1900", "bare", "small3", "small4:7"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("scores"))
    covered = {name: sequence for name, sequence in CONTIGS.items() if name != "bare"}
    reads = awkward_reads(covered, 1500) + awkward_reads({FIRST: CONTIGS[FIRST]}, 100)
    reads += [Read(1000, sequence="ACGT" * 25, quality=93) for _ in range(20)]
    return workspace, add_reads(workspace, CONTIGS, reads)


@pytest.fixture(params=[None, REGIONS], ids=["whole", "regions"])
def answer(request, stored, monkeypatch):
    for module, name in ((rows, "_BATCH_SITES"), (sequences, "_BATCH_SITES"), (tracks, "_BED_SITES")):
        monkeypatch.setattr(module, name, 600)
    monkeypatch.setattr(pieces, "_MOST_SPANS", 3)
    return score(*stored, Limits(shard_bytes=30_000), regions=request.param, correct=True, raw=True)


def lines(answer, format, **view):
    return [line.split("\t") for line in answer.render(format, View(**view)).decode().splitlines()]


def sites(answer):
    return {(site["contig"], site["position"]): site for site in answer.json()["sites"]}


def mended(site):
    return (site["corrected_base"] or "").lower() or CONTIGS[site["contig"]][site["position"] - 1]


def paged(answer, table, limit, **view):
    found, cursor = [], None
    while cursor is not None or not found:
        wanted = View(limit=limit, cursor=cursor, options={"table": table}, **view)
        page, cursor = answer.json(wanted), answer.kind.render(answer.result, "json", wanted).next_cursor
        assert 0 < len(ReferenceQualityPage.model_validate(page).model_dump()[table]) <= limit
        found += page[table]
    return found


def test_shards_and_regions_change_nothing(answer, stored):
    whole = score(*stored, correct=True, raw=True)
    assert len(list(answer.result.folder.glob("scores-*"))) > 1
    assert list(sites(whole)) == [(name, at + 1) for name, sequence in CONTIGS.items() for at in range(len(sequence))]
    assert sites(answer).items() <= sites(whole).items()
    assert answer.outcome == score(*stored, regions=answer.result.request.regions).outcome


def test_table(answer):
    found = [
        (c, int(at), int(s), None if raw == "NA" else float(raw), base or None)
        for c, at, s, raw, base, _ in lines(answer, "tsv")
    ]
    assert found == [
        tuple(map(site.get, ("contig", "position", "score", "raw", "corrected_base")))
        for site in sites(answer).values()
    ]


def test_pages_and_cuts(answer):
    every = list(sites(answer).values())
    assert paged(answer, "sites", 600) == every
    inside = [site for site in every if site["contig"] == FIRST and 70 <= site["position"] <= 900]
    assert paged(answer, "sites", 77, region=f"{FIRST}:70-900") == inside
    assert answer.json(View(options={"max_score": "3"}))["sites"] == [site for site in every if site["score"] <= 3]


def test_fasta(answer):
    records = [record.split() for record in answer.render("fasta").decode().removeprefix(">").split("\n>")]
    regions = [f"{FIRST}:11-75", f"{FIRST}:100-1900", "bare", "small3", "small4:7-7"]
    assert [record[0] for record in records] == (regions if answer.result.request.regions else list(CONTIGS))
    assert {len(line) for record in records for line in record[1:-1]} == {60}
    assert "".join(line for record in records for line in record[1:]) == "".join(map(mended, sites(answer).values()))


def test_fastq(answer):
    text, found = answer.render("fastq").decode().splitlines(), {}
    for title, bases, qualities in zip(text[::4], text[1::4], text[3::4], strict=True):
        contig, ends, length = title[1:].split()
        start, end = map(int, ends.split(":"))
        assert length == f"length={len(bases)}" and len(bases) <= 100
        for position, base, quality in zip(range(start, end + 1), bases, qualities, strict=True):
            found[contig, position] = base, ord(quality) - 35
    scores = {
        key: site["corrected_score"] if site["corrected_base"] else site["score"] for key, site in sites(answer).items()
    }
    assert found == {key: (mended(site), scores[key]) for key, site in sites(answer).items()}


def bin_name(value):
    return "<=0" if value <= 0 else "81+" if value > 80 else f"{(value - 1) // 10 * 10 + 1}-{(value + 9) // 10 * 10}"


def test_bed_and_bedgraph(answer):
    graph = [
        ((c, at + 1), int(value))
        for c, start, end, value in lines(answer, "bedgraph")
        for at in range(int(start), int(end))
    ]
    assert graph == [(key, site["score"]) for key, site in sites(answer).items()]
    binned = []
    for contig, start, end, name, _, _, _, _, _, count, *blocks in lines(answer, "bed"):
        sizes, starts = ([int(number) for number in column.split(",")] for column in blocks)
        assert (len(sizes), starts[0], starts[-1] + sizes[-1]) == (int(count), 0, int(end) - int(start))
        offsets = (range(first, first + size) for first, size in zip(starts, sizes, strict=True))
        binned += [((contig, int(start) + at + 1), name) for at in itertools.chain(*offsets)]
    assert sorted(binned) == sorted((key, bin_name(value)) for key, value in graph)


def counts(own):
    scores = [site["score"] for site in own]
    known = [value for value in scores if value >= 0]
    return {
        "positions": len(scores),
        "uncovered": scores.count(-2),
        "unknown_reference": scores.count(-1),
        "unsupported": scores.count(0),
        "corrected": sum(bool(site["corrected_base"]) for site in own),
        "mean_score": approx(sum(known) / len(known)) if known else None,
        "lowest_score": min(known, default=None),
    }


def test_summary_and_tables(answer):
    every, summary = list(sites(answer).values()), answer.outcome.summary
    assert counts(every).items() <= summary.items() and summary["corrected"] > 5
    assert dict(summary["histogram"]) == Counter(site["score"] for site in every)
    assert paged(answer, "contigs", 2) == summary["contigs"]
    for row in summary["contigs"]:
        own = [site for site in every if site["contig"] == row["contig"]]
        assert counts(own).items() <= row.items()
        assert Counter(row["binned_histogram"]) == Counter(bin_name(site["score"]) for site in own)
    listed = paged(answer, "corrections", 4)
    assert listed[:100] == summary["corrections"]
    expected = [
        [
            s["contig"],
            s["position"],
            CONTIGS[s["contig"]][s["position"] - 1],
            s["score"],
            s["corrected_base"],
            s["corrected_score"],
        ]
        for s in every
        if s["corrected_base"]
    ]
    assert [list(row.values())[:6] for row in listed] == expected
    assert lines(answer, "tsv", options={"table": "corrections"}) == [list(map(str, row)) for row in expected]


@pytest.mark.parametrize(("region", "bins", "ends"), [(f"{FIRST}:20-1500", 7, (20, 1500)), ("small3:5-9", 5, (5, 9))])
def test_track(answer, region, bins, ends):
    track = answer.json(View(region=region, options={"table": "track", "bins": "7"}))["track"]
    assert (len(track["bins"]), track["bins"][0]["start"], track["bins"][-1]["end"]) == (bins, *ends)
    own = [site for site in sites(answer).values() if site["contig"] == track["contig"]]
    for row in track["bins"]:
        assert counts([site for site in own if row["start"] <= site["position"] <= row["end"]]).items() <= row.items()
    assert answer.json(View(options={"table": "track"}))["track"]["contig"] == FIRST


def test_covered_only(stored):
    every, covered = (score(*stored, covered_only=choice) for choice in (False, True))
    for format, column in (("tsv", 2), ("bedgraph", 3)):
        assert lines(covered, format) == [row for row in lines(every, format) if row[column] != "-2"]
    assert b"bare" not in covered.render("bed") and covered.render("fasta") == every.render("fasta")


def test_a_position_takes_two_bytes(workspace):
    answer = score(workspace, add_reads(workspace, {"long": random_sequence(600_000)}, [Read(300_000)]))
    assert sum(path.stat().st_size for path in answer.result.folder.iterdir()) < 2.01 * 600_000
    assert lines(answer, "bedgraph", region="long:299000-301000")[1] == ["long", "300000", "300100", "3"]


def test_a_pileup_without_a_reference_scores_its_own_sites(workspace):
    sample = {"s": {"bases": "CCC", "base_qualities": "III"}}
    pileup = [{"contig": "c", "position": at, "ref": "A", "samples": sample} for at in (2_000_000_000, 7, 8)]
    answer = score(workspace, {"pileup": pileup})
    assert [(site["position"], site["raw"] < 0) for site in answer.json()["sites"]] == [
        (7, True),
        (8, True),
        (2_000_000_000, True),
    ]
    assert "fasta" not in answer.kind.formats_of(answer.result.request)
    nothing = score(workspace, {"pileup": pileup}, regions=["c:100-200"])
    for table, empty in (("sites", []), ("contigs", []), ("corrections", []), ("track", None)):
        assert nothing.json(View(options={"table": table})) == {table: empty}


@pytest.mark.parametrize(
    ("format", "view"),
    [
        ("json", View(options={"table": "other"})),
        ("bed", View(options={"table": "track"})),
        ("json", View(options={"bins": "5"})),
        ("json", View(options={"table": "track", "bins": "0"})),
        ("fasta", View(options={"max_score": "5"})),
        ("tsv", View(options={"max_score": "low"})),
        ("tsv", View(region="absent")),
        ("json", View(cursor="-1")),
    ],
)
def test_a_bad_view_is_refused_before_any_byte(stored, format, view):
    answer = score(*stored)
    with pytest.raises(Problem):
        answer.kind.render(answer.result, format, view)
