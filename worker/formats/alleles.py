"""The alleles of a user's VCF or BCF: known sites, known indels, or sites to genotype."""

from functools import lru_cache

import numpy as np

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.kernel import loop
from worker.engines.memory import load_u8
from worker.engines.variants import MAX_ALLELES, SITE, Alleles
from worker.formats.genome import Genome
from worker.formats.reference import Reference
from worker.formats.sites.placed import PlacedSites
from worker.formats.sites.scanning import COMMA, DOT, TAB
from worker.formats.sites.table import open_site_table
from worker.formats.stored import StoredFile
from worker.formats.vcf_input import ALLELES_FOLDER
from worker.specs.errors import Notice, Problem

_SYMBOLIC, _SURPLUS = range(2)
_STAR, _BRACKET = b"*<"


def read_alleles(
    file: StoredFile, genome: Genome, spans: Ints | None = None, reference: Reference | None = None
) -> tuple[Alleles, list[Notice]]:
    """The records whose POS lies in the spans (default: all), in order, in upper case.

    Alternates that are not plain bases, such as `<DEL>`, are left out, so a site may have REF alone.
    With a reference, a REF that contradicts it is refused.
    """
    placed = _place(file, genome)
    parts, texts, size, notes = [np.zeros(0, SITE)], [np.zeros(0, np.uint8)], 0, np.zeros(2, np.int64)
    for positions, batch in placed.batches(genome.whole() if spans is None else spans):
        sites, text = np.zeros(len(positions), SITE), np.empty(len(batch.content), np.uint8)
        sites["position"] = positions
        text = text[: _split(batch.content, batch.offsets, sites, text, notes)]
        _check_ends(placed, sites, batch.lines)
        if reference:
            _check_letters(placed, sites, batch.lines, text, reference)
        sites["text"] += size
        parts.append(sites)
        texts.append(text)
        size += len(text)
    warnings = file.warnings() + placed.warnings
    if notes[_SYMBOLIC]:
        detail = f"{notes[_SYMBOLIC]:,} alternate alleles of {file.name} are left out, as they are not plain bases."
        warnings.append(Notice(code="symbolic_alleles_ignored", detail=detail))
    if notes[_SURPLUS]:
        detail = f"{notes[_SURPLUS]:,} alleles of {file.name} are left out: a record may have {MAX_ALLELES}, with REF."
        warnings.append(Notice(code="surplus_alleles_ignored", detail=detail))
    return Alleles(np.concatenate(parts, dtype=SITE), np.concatenate(texts)), warnings


@lru_cache(maxsize=8)
def _place(file: StoredFile, genome: Genome) -> PlacedSites:
    return PlacedSites(open_site_table(file.folder / ALLELES_FOLDER, file.name), genome, partial=True)


def _check_ends(placed: PlacedSites, sites: Records, lines: Ints) -> None:
    genome = placed.genome
    beyond = sites["position"] + sites["allele_lengths"][:, 0] > genome.ends[genome.contigs_at(sites["position"])]
    if genome.lengths_known and beyond.any():
        detail = f"{placed.cite(lines[beyond][0])} has a REF that passes the contig's end. Check the reference."
        raise Problem("position_past_contig", detail)


def _check_letters(placed: PlacedSites, sites: Records, lines: Ints, text: Bytes, reference: Reference) -> None:
    lengths = sites["allele_lengths"][:, 0]
    owners = np.repeat(np.arange(len(sites)), lengths)
    within = np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]
    coordinates = sites["position"][owners] + within
    distinct, back = np.unique(coordinates, return_inverse=True)
    stated = CODE_OF_LETTER[text[sites["text"][owners] + within]]
    placed.check_bases(coordinates, lines[owners], stated, reference.codes_at(distinct)[back])


@loop
def _split(content: Bytes, offsets: Ints, sites: Records, text: Bytes, notes: Ints) -> int:
    filled = 0
    for number in range(len(sites)):
        site, at, end = sites[number], offsets[number], offsets[number + 1]
        site.text = filled
        while at < end:
            start, plain = at, True
            while at < end and load_u8(content, at) != COMMA and load_u8(content, at) != TAB:
                text[filled + at - start] = load_u8(content, at)
                plain &= CODE_OF_LETTER[load_u8(content, at)] < UNKNOWN
                at += 1
            if site.allele_count == 0 or (plain and at > start and site.allele_count < MAX_ALLELES):
                site.allele_lengths[site.allele_count] = at - start
                site.allele_count += 1
                filled += at - start
            elif plain:
                notes[_SURPLUS] += at > start
            else:
                # `.`, `*` and `<*>` name no allele of their own, so nothing is lost with them.
                mark = load_u8(content, start + (load_u8(content, start) == _BRACKET and at > start + 1))
                notes[_SYMBOLIC] += not (at - start <= 3 and (mark == DOT or mark == _STAR))
            at += 1
    return filled
