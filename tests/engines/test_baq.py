import random
from collections import defaultdict

import numpy as np
import pysam
import pytest

from tests.builders import SHARED, Read, needs_shared, other_base, random_sequence, write_bam, write_fasta
from tests.vectors import each_vector
from worker.engines import baq_hmm as hmm
from worker.engines.admission import ReadFilter, new_tally
from worker.engines.baq import adjust_qualities
from worker.engines.misalignment import apply_baq
from worker.formats.alignments import open_alignments

EVERY_READ = ReadFilter(min_mapping_quality=0, keep_duplicates=True)


def scalar_posteriors(reference, read, qualities, gap_open=0.001, gap_extend=0.1, band=1000):
    """The likelihood by each pass, and for each base the posterior of every (state, reference position)."""
    end = 1 / (2 * len(read))
    steps = {
        "M": [(1 - 2 * gap_open) * (1 - end), gap_open * (1 - end), gap_open * (1 - end)],
        "I": [(1 - gap_extend) * (1 - end), gap_extend * (1 - end), 0],
        "D": [1 - gap_extend, 0, gap_extend],
    }
    nodes = [
        (i, k, state) for i in range(len(read)) for k in range(len(reference)) for state in "MID" if abs(k - i) <= band
    ]
    emitted = defaultdict(float)
    for i, k, state in nodes:
        error = 10 ** (-qualities[i] / 10)
        match = 1 if "N" in (read[i], reference[k]) else 1 - error if read[i] == reference[k] else error / 3
        emitted[i, k, state] = {"M": match, "I": 0.25, "D": float(i > 0)}[state]

    def edges(i, k, state):
        return zip([(i + 1, k + 1, "M"), (i + 1, k, "I"), (i, k + 1, "D")], steps[state], strict=True)

    starts = {
        node: {"M": 1 - gap_open, "I": gap_open, "D": 0}[node[2]] / len(reference) * emitted[node]
        for node in nodes
        if not node[0]
    }
    ends = {node: end for node in nodes if node[0] == len(read) - 1 and node[2] != "D"}
    forward, backward = defaultdict(float, starts), defaultdict(float)
    for node in nodes:
        for following, chance in edges(*node):
            forward[following] += forward[node] * chance * emitted[following]
    for node in reversed(nodes):
        backward[node] = ends.get(node, 0) + sum(chance * emitted[to] * backward[to] for to, chance in edges(*node))
    totals = sum(forward[node] * end for node in ends), sum(backward[node] * chance for node, chance in starts.items())
    posteriors = [{} for _ in read]
    for i, k, state in nodes:
        if state != "D":
            posteriors[i][state, k] = forward[i, k, state] * backward[i, k, state] / totals[0]
    return totals, posteriors


def kernel_posteriors(reference, read, qualities, targets, gap_open=0.001, gap_extend=0.1, band=8, segment=None):
    """For each base, the posterior of its match with the target position, and the largest of any other state."""
    lanes = hmm.new_lanes(len(read), band)._replace(checkpoints=np.zeros(((len(read) + 1) * 3 * (2 * band + 2), 8)))
    bases = lanes.bases.reshape(-1, hmm.BASE_FIELDS, 8)[:, :, 3]
    letters = lanes.reference.reshape(-1, hmm.REFERENCE_FIELDS, 8)[band:, :, 3]
    for row, letter in zip(letters, reference, strict=False):
        row[[hmm.LETTER, hmm.LEAST, hmm.INSIDE]] = "ACGTN".index(letter), letter == "N", 1
    for i, (letter, quality, target) in enumerate(zip(read, qualities, targets, strict=True)):
        error = 10 ** (-quality / 10)
        bases[i, [hmm.MATCHED, hmm.MISMATCHED]] = (1, 1) if letter == "N" else (1 - error, error / 3)
        bases[i, [hmm.BASE, hmm.TARGET, hmm.LAST]] = "ACGTN".index(letter), target - i + band, i == len(read) - 1
    hmm.forward_backward(lanes, hmm.Shape(len(read), len(read), band, segment or len(read), gap_open, gap_extend))
    own, rest, rival = bases[:-1, [hmm.OWN, hmm.REST, hmm.RIVAL]].T
    return own / (own + rest), rival / (own + rest)


@each_vector("baq_hmm")
def test_hmm_vectors(given, expected):
    arguments, rates = (
        (given["ref"], given["read"], given["quals"]),
        (given.get("alpha", 0.001), given.get("beta", 0.1)),
    )
    assert scalar_posteriors(*arguments, *rates)[0] == pytest.approx([expected["likelihood"]] * 2, rel=1e-9, abs=0)
    own, rival = kernel_posteriors(*arguments, [int(state[1:]) - 1 for state in expected["state"]], *rates)
    assert 1 - np.maximum(own, rival) == pytest.approx(expected["error"])
    assert (own > rival).tolist() == [state[0] == "M" for state in expected["state"]]


@pytest.mark.parametrize("seed", range(25))
def test_forward_equals_backward_and_the_kernel_equals_its_twin(seed):
    generator = random.Random(seed)
    band, length = generator.randint(2, 7), generator.randint(1, 24)
    reference = "".join(generator.choices("AAACCGTN", k=max(length + generator.randint(-band, band), 1)))
    read = "".join(generator.choice([letter] * 20 + list("ACGTN")) for letter in (reference * length)[:length])
    qualities = [generator.randint(1, 60) for _ in read]
    (forward, backward), posteriors = scalar_posteriors(reference, read, qualities, band=band)
    assert forward == pytest.approx(backward, rel=1e-12, abs=0)
    targets = [min(i, len(reference) - 1) for i in range(length)]
    own, rival = kernel_posteriors(reference, read, qualities, targets, band=band, segment=generator.randint(1, length))
    assert own == pytest.approx([row.pop(("M", k)) for row, k in zip(posteriors, targets, strict=True)], rel=1e-9)
    assert rival == pytest.approx([max(row.values()) for row in posteriors], rel=1e-9)


def adjusted(workspace, fasta, alignments, adjust):
    """Qualities by read name and flag, of the reads that were adjusted."""
    opened = open_alignments((workspace.file(workspace.add(alignments)),), workspace.file(workspace.add(fasta)))
    found = {}
    for window in opened.windows(opened.genome.whole(), EVERY_READ, new_tally()):
        offsets, qualities = adjust(window)
        for read, offset in zip(window.reads, offsets, strict=False):
            if offset >= 0:
                name = window.data[read["name"] :][: read["name_length"]].tobytes().decode()
                found[name, int(read["flag"])] = qualities[offset:][: read["length"]].tolist()
    return found


def every_read(extended):
    return lambda window: adjust_qualities(window, np.ones(len(window.reads), bool), extended)


def written(workspace, contigs, reads):
    return write_fasta(workspace.folder / "ref.fa", contigs), write_bam(workspace.folder / "reads.bam", contigs, reads)


def qualities_in(path):
    with pysam.AlignmentFile(str(path)) as file:
        return {(read.query_name, read.flag): read for read in file}


def by_samtools(workspace, fasta, bam, extended):
    (path := workspace.folder / "calmd.bam").write_bytes(
        pysam.calmd("-uArE" if extended else "-uAr", "-Q", str(bam), str(fasta))
    )
    return {key: list(read.query_qualities) for key, read in qualities_in(path).items()}


@each_vector("baq_read")
def test_read_vectors(workspace, given, expected):
    cigar = "".join(f"{length}{operation}" for length, operation in given["cigar"])
    read = Read(given["pos0"], cigar, sequence=given["read"], quality=given["quals"])
    files = written(workspace, {"chr1": given["ref"]}, [read])
    assert adjusted(workspace, *files, every_read(given["extended"])) == {(read.name, 0): expected}


@pytest.mark.parametrize("extended", [False, True])
def test_generated_reads_equal_calmd(workspace, extended):
    generator = random.Random(3)
    contigs = {
        "chr1": random_sequence(200) + "CA" * 9 + "NNRY" + random_sequence(180, 1),
        "chr2": random_sequence(150, 2),
    }
    cigars = ["100M", "37M", "3M", "20S60M", "70M25S", "30M2D40M", "30M9I40M", "40M45D40M", "3H5M1I20M1D30=1X9=4S"]
    reads = []
    for _ in range(400):
        contig, cigar = generator.choice(list(contigs)), generator.choice(cigars)
        start = generator.choice([0, 2, generator.randrange(len(contigs[contig]) - 130)])
        read = Read(
            start, cigar, {start + generator.randrange(100): generator.choice("ACGTN") for _ in range(3)}, contig=contig
        )
        read.quality = [generator.choice([2, 12, 25, 37, 41, 60]) for _ in read.bases(contigs[contig])]
        reads.append(read)
    reads += [Read(50, contig="chr2"), Read(90, "60M10S", contig="chr2")]
    files = written(workspace, contigs, reads)
    assert adjusted(workspace, *files, every_read(extended)) == by_samtools(workspace, *files, extended)


def test_a_long_read_equals_calmd_where_that_does_not_overflow(workspace):
    """calmd gives 0 where 1 - posterior rounds to nothing, which its extended rule hides."""
    contigs = {"chr1": random_sequence(4000)}
    files = written(workspace, contigs, [Read(100, "1500M3D900M20I1200M", {700: "A", 2000: "C"}, quality=20)])
    assert hmm.segment_rows(3620, 20) < 3620
    assert adjusted(workspace, *files, every_read(True)) == by_samtools(workspace, *files, True)


@needs_shared
@pytest.mark.parametrize(("name", "suffix"), [("01", "-a"), ("01", "-e"), ("02", "-a"), ("02", "-e"), ("03", "")])
def test_htslib_files(workspace, name, suffix):
    stem = SHARED / "data" / "htslib-baq" / f"realn{name}"
    found = adjusted(workspace, stem.with_suffix(".fa"), stem.with_suffix(".sam"), every_read(suffix != "-a"))
    expected = {}
    for key, read in qualities_in(f"{stem}_exp{suffix}.sam").items():
        if read.has_tag("BQ") or read.has_tag("ZQ"):
            losses = [ord(letter) - 64 for letter in read.get_tag("BQ")] if read.has_tag("BQ") else 0
            expected[key] = (np.array(read.query_qualities) - losses).tolist()
    assert found == expected and len(found) >= 2


def test_skips_and_huge_deletions_are_left_alone_and_equals_signs_are_the_reference(workspace):
    contigs = {"chr1": random_sequence(3000)}
    reads = [
        Read(10, "30M100N30M"),
        Read(10, "30M2000D30M"),
        Read(10, name="plain"),
        Read(10, sequence="=" * 100, name="signs"),
    ]
    found = adjusted(workspace, *written(workspace, contigs, reads), every_read(False))
    assert found == {("plain", 0): found["plain", 0], ("signs", 0): found["plain", 0]}


def test_auto_adjusts_only_bases_near_a_sign(workspace):
    contigs = {"chr1": random_sequence(600)}
    reads = [
        Read(100, "50M3D50M", name="gapped"),
        Read(55, changes={154: other_base(contigs["chr1"][154]), 55: other_base(contigs["chr1"][55])}, name="near"),
        Read(400, changes={400: other_base(contigs["chr1"][400])}, name="far"),
        Read(250, "80M20S", quality=[30] * 80 + [2] * 20, name="trimmed"),
        Read(510, "60M20S", name="clipped"),
    ]
    found = adjusted(workspace, *written(workspace, contigs, reads), lambda window: apply_baq(window, "auto"))
    assert set(found) == {("gapped", 0), ("near", 0), ("clipped", 0)}
    assert found["near", 0][0] == 30 and found["near", 0][-1] < 5


@pytest.mark.parametrize("cigar", ["100M", "8M2D92M", "15S100M"])
def test_auto_spares_an_amplicons_first_base(workspace, cigar):
    contigs = {"chr1": random_sequence(400)}
    reads = [Read(100, cigar, {100: other_base(contigs["chr1"][100])}) for _ in range(10)]
    files = written(workspace, contigs, reads)
    first = 15 * ("S" in cigar)
    assert {qualities[first] for qualities in adjusted(workspace, *files, every_read(False)).values()} < set(range(6))
    automatic = adjusted(workspace, *files, lambda window: apply_baq(window, "auto"))
    assert [qualities[first] for qualities in automatic.values()] == [30] * (0 if cigar == "100M" else 10)
