import math
import random

import numpy as np
import pytest

from tests.builders import Read, other_base, pair, random_sequence
from tests.variant_records import Call, make_variants
from tests.vectors import each_vector
from tests.windows import whole_window
from worker.engines.bases import CODE_OF_LETTER
from worker.engines.reads import DUPLICATE
from worker.engines.realignment import MIN_LOD, cigar_of, find_moves, realign_window
from worker.engines.realignment_scores import COST_SCALE, place_reads, unpack_reads
from worker.engines.variants import Alleles

REFERENCE = random_sequence(290, 1) + "GATCTGACTC" + "AAGGT" + "TCAGTGCATG" + random_sequence(400, 2)
DELETED = REFERENCE[:300] + REFERENCE[305:]
INSERTED = REFERENCE[:300] + "GGTTGA" + REFERENCE[300:]


def codes(text):
    return CODE_OF_LETTER[list(text.encode())]


def gains(workspace, reference, haplotype, reads):
    window, origin = whole_window(
        workspace, reference, [Read(at, f"{len(s)}M", sequence=s, quality=q) for s, q, at in reads]
    )
    unpacked = unpack_reads(window, np.arange(len(reads)), np.zeros((len(reads), 2), np.int64))
    return place_reads(unpacked, codes(reference), codes(haplotype), origin)["gain"] / COST_SCALE


def plain_gain(reference, haplotype, bases, qualities, start):
    def likelihood(target):
        errors = (10 ** (-quality / 10) for quality in qualities)
        return math.prod(1 - e if a == b else e for a, b, e in zip(bases, target, errors, strict=False))

    best = max(likelihood(haplotype[at:]) for at in range(len(haplotype) - len(bases) + 1))
    return max(math.log10(best / likelihood(reference[start:])), 0)


def sampled(haplotype, start, cigar="100M", at=None, **fields):
    return Read(start if at is None else at, cigar, sequence=haplotype[start : start + 100], **fields)


def alignments(window, origin):
    return [
        (int(read["start"]) - origin, "".join(f"{size}{'MIDNSHP=X'[kind]}" for kind, size in cigar_of(window, read)))
        for read in window.reads
    ]


def realigned(workspace, reads, known=None):
    window, origin = whole_window(workspace, REFERENCE, reads)
    listed = known and make_variants([Call(origin + known[0], known[1:])])
    listed = listed and Alleles(listed.sites, listed.text)
    return alignments(realign_window(window, listed), origin), find_moves(window, listed)[0]


@each_vector("realign_lod")
def test_vectors(workspace, given, expected):
    found = gains(workspace, given["ref"], given["haplotypes"][0], given["reads"])
    assert found.sum() == pytest.approx(expected[0]["lod"], abs=1e-9)
    assert (found.sum() > MIN_LOD) == expected[0]["realign"]
    assert np.flatnonzero(found).tolist() == expected[0]["improved_reads"]


def test_gains_equal_the_plain_formula(workspace):
    generator, reference = random.Random(3), random_sequence(120, 4)
    haplotype, reads = reference[:60] + "TTG" + reference[60:], []
    for start in sorted(generator.choices(range(90), k=60)):
        source = generator.choice([reference, haplotype])[start : start + 30]
        bases = "".join(other_base(base) if generator.random() < 0.05 else base for base in source)
        reads.append((bases, generator.choices(range(4, 42), k=30), start))
    expected = [plain_gain(reference, haplotype, *read) for read in reads]
    assert 10 < np.count_nonzero(expected) < 50
    assert gains(workspace, reference, haplotype, reads) == pytest.approx(expected, abs=1e-8)


def test_reads_that_end_near_a_deletion_get_it(workspace):
    reads = [sampled(DELETED, 205), Read(206), sampled(DELETED, 250, "50M5D50M"), sampled(DELETED, 296, at=301)]
    found, (verdict,) = realigned(workspace, reads)
    assert found == [(205, "95M5D5M"), (206, "100M"), (250, "50M5D50M"), (296, "4M5D96M")]
    assert (verdict.status, verdict.indel.deleted, verdict.reads) == ("realigned", 5, 4)


def test_reads_that_end_within_an_insertion_are_clipped(workspace):
    reads = [sampled(INSERTED, 204), sampled(INSERTED, 250, "50M6I44M"), sampled(INSERTED, 302, at=296)]
    assert realigned(workspace, reads)[0] == [(204, "96M4S"), (250, "50M6I44M"), (300, "4S96M")]


def test_a_clip_is_undone_only_if_it_fits(workspace):
    with_adapter = Read(225, "20S80M", sequence=random_sequence(20, 9) + DELETED[225:305])
    reads = [sampled(DELETED, 212, "88M12S"), with_adapter, sampled(DELETED, 250, "50M5D50M")]
    assert realigned(workspace, reads)[0][:2] == [(212, "88M5D12M"), (225, "20S75M5D5M")]


def test_a_known_indel_is_tried_where_no_read_shows_it(workspace):
    reads = [sampled(DELETED, 204), sampled(DELETED, 205)]
    assert realigned(workspace, reads)[0] == [(204, "100M"), (205, "100M")]
    found, (verdict,) = realigned(workspace, reads, (299, "CAAGGTT", "CT"))
    assert (found, verdict.target.reasons) == ([(204, "96M5D4M"), (205, "95M5D5M")], ["known_indel"])


@pytest.mark.parametrize(("clipped", "reason"), [(False, "mismatch_cluster"), (True, "soft_clips")])
def test_smith_waterman_finds_an_indel_that_no_alignment_shows(workspace, clipped, reason):
    starts = range(215, 220)
    reads = [sampled(DELETED, at, f"{300 - at}M{at - 200}S" if clipped else "100M") for at in starts]
    found, (verdict,) = realigned(workspace, reads)
    assert (found, verdict.target.reasons) == ([(at, f"{300 - at}M5D{at - 200}M") for at in starts], [reason])


def test_nothing_moves_below_the_threshold(workspace):
    found, (verdict,) = realigned(workspace, [sampled(DELETED, 201)], (299, "CAAGGT", "C"))
    assert (found, verdict.status, round(verdict.lod)) == ([(201, "100M")], "below_threshold", 3)


def test_reads_with_another_allele_or_no_standing_stay(workspace):
    stay = [sampled(DELETED, 205, flag=DUPLICATE), sampled(DELETED, 206, mapping_quality=0), Read(240, "60M2D40M")]
    found, _ = realigned(workspace, [*stay, *(sampled(DELETED, 250, "50M5D50M") for _ in range(3))])
    assert found[:3] == [(205, "100M"), (206, "100M"), (240, "60M2D40M")]


def test_the_new_window_is_in_order_and_keeps_its_partners(workspace):
    mates = pair(sampled(DELETED, 250, "50M5D50M"), sampled(DELETED, 296, at=301))
    window, origin = whole_window(workspace, REFERENCE, [*mates, Read(298)])
    moved = realign_window(window, None)
    assert (moved.reads["start"] - origin).tolist() == [250, 296, 298]
    assert moved.reads["partner"].tolist() == [1, 0, -1]
    assert alignments(window, origin)[2] == (301, "100M")
