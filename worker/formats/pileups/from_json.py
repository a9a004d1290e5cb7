"""Pileup JSON, from a request or a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
from pydantic import TypeAdapter, ValidationError

from worker.engines.arrays import Bytes
from worker.formats.pileups.packed import ENTRY, ENTRY_SIZE, MOST_SAMPLES, NO_CYCLE, NOT_STATED
from worker.formats.sites.table import KEY_BITS, Sites, SiteTable, SiteWriter
from worker.formats.stored import Prepared
from worker.formats.text import invalid_line, text_blocks
from worker.specs.errors import Problem
from worker.specs.pileup import PileupSite, PileupSites

_LARGEST_FILE = 32 << 20  # JSON is parsed whole, into objects that take many times its size
_FROM_PHRED33 = bytes(max(code - ord("!"), 0) for code in range(256))
_BELOW_NOT_STATED = bytes(code - (code == NOT_STATED) for code in range(256))


def pack_sites(given: Sequence[PileupSite], name: str = "pileup") -> SiteTable:
    """Contigs and samples keep the order in which they first appear."""
    contigs = {contig: number for number, contig in enumerate(dict.fromkeys(site.contig for site in given))}
    samples = list(dict.fromkeys(sample for site in given for sample in site.samples))
    if len(samples) > MOST_SAMPLES:
        raise Problem("too_many_samples", f"The pileup has {len(samples):,} samples; the limit is {MOST_SAMPLES:,}.")
    keys = np.array([(contigs[site.contig] << KEY_BITS) + site.position - 1 for site in given], np.int64)
    order = np.argsort(keys)
    sites = [given[number] for number in order.tolist()]
    depths = np.array([sum(len(cell.bases) for cell in site.samples.values()) for site in sites], np.int64)
    offsets = np.append(0, np.cumsum(depths * ENTRY_SIZE + 1))
    letters = np.frombuffer("".join(site.ref for site in sites).encode(), np.uint8)
    content = np.insert(_entries(sites, samples), offsets[:-1] - np.arange(len(sites)), letters)
    packed = Sites(keys[order], order + 1, offsets, content)
    return SiteTable(name, list(contigs), {"samples": samples}, lambda: packed, "site")


def _entries(sites: Sequence[PileupSite], samples: list[str]) -> Bytes:
    numbers = {sample: number for number, sample in enumerate(samples)}
    owners = [sorted(map(numbers.__getitem__, site.samples)) for site in sites]
    cells = [site.samples[samples[number]] for site, present in zip(sites, owners, strict=True) for number in present]
    depths = [len(cell.bases) for cell in cells]
    entries = np.empty(sum(depths), ENTRY)
    entries["symbol"] = np.frombuffer("".join(cell.bases for cell in cells).encode(), np.uint8)
    entries["quality"] = np.frombuffer(b"".join(_numbers(cell.base_qualities) for cell in cells), np.uint8)
    mapping = (
        _numbers(cell.mapping_qualities).translate(_BELOW_NOT_STATED)
        if cell.mapping_qualities
        else bytes([NOT_STATED]) * len(cell.bases)
        for cell in cells
    )
    entries["mapping_quality"] = np.frombuffer(b"".join(mapping), np.uint8)
    entries["sample"] = np.repeat([number for present in owners for number in present], depths)
    entries["cycle"] = NO_CYCLE
    if given := [cell.cycles for cell in cells if cell.cycles]:
        has_cycles = np.repeat([bool(cell.cycles) for cell in cells], depths)
        entries["cycle"][has_cycles] = np.minimum(np.concatenate(given), NO_CYCLE - 1)
    return entries.view(np.uint8)


def _numbers(qualities: list[int] | str) -> bytes:
    return qualities.encode().translate(_FROM_PHRED33) if isinstance(qualities, str) else bytes(qualities)


def prepare_pileup_json(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    """The file is a list of sites, or a request that holds one."""
    text = bytearray()
    for block in text_blocks(path, max_bytes):
        text += block
        if len(text) > _LARGEST_FILE:
            detail = f"Pileup JSON may take {_LARGEST_FILE >> 20} MB. Send more as mpileup text or as alignments."
            raise Problem("pileup_too_large", detail, status=413)
    try:
        document = orjson.loads(text)
        given = document.get("pileup") if isinstance(document, dict) else document
        table = pack_sites(TypeAdapter(PileupSites).validate_python(given))
    except orjson.JSONDecodeError as error:
        raise invalid_line(error.lineno, f"is not valid JSON at column {error.colno}: {error.msg}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(step) for step in ("pileup", *first["loc"]) if not str(step).startswith("list["))
        raise Problem("invalid_pileup", f"At {place}: {first['msg'].removeprefix('Value error, ')}.") from None
    writer = SiteWriter(folder / "pileup")
    writer.contigs = {contig: number for number, contig in enumerate(table.contigs)}
    writer.append(table.sites())
    writer.finish({**table.facts, "unit": table.unit})
    return Prepared("pileup-json", {**table.facts, "contigs": len(table.contigs), "sites": writer.count})
