"""The contigs and samples of a result, and their names as each format can hold them."""

import re
from functools import cache, cached_property, lru_cache
from pathlib import Path

import orjson

from worker.engines.variants import FILTERS
from worker.formats.contig_names import some_names
from worker.formats.genome import Genome
from worker.formats.variants.fields import BLOCK_FORMAT, BLOCK_INFO, FORMAT, INFO, VcfField
from worker.formats.variants.text import Texts, longest, pack_texts
from worker.specs.errors import Notice

_FILE = "catalog.json"
_CONTROL = r"\x00-\x1f\x7f-\x9f\u2028\u2029"
# VCF 4.3, section 1.4.7. It allows a leading #, but readers would take such a record for a header line.
_UNFIT_IN_CONTIG = re.compile(r"^[#*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")
_UNFIT_IN_SAMPLE = re.compile(rf"^ | $|[{_CONTROL}]")
_UNFIT_IN_CELL = re.compile(rf'^[=+@" -]|[{_CONTROL}]')  # a spreadsheet would see a formula or a quotation


class Names:
    """Names as a kernel takes them."""

    def __init__(self, names: list[str]) -> None:
        self.texts: Texts = pack_texts(names)
        self.longest = longest(self.texts)


class Catalog:
    def __init__(self, genome: Genome, samples: list[str]) -> None:
        self.genome, self.samples = genome, samples

    def save(self, folder: Path) -> None:
        (folder / _FILE).write_bytes(self._stored)

    @cached_property
    def _stored(self) -> bytes:
        genome = self.genome
        facts = {"names": genome.names, "lengths": genome.lengths.tolist(), "lengths_known": genome.lengths_known}
        return orjson.dumps({"genome": facts, "samples": self.samples})

    @cached_property
    def vcf_contig_names(self) -> list[str]:
        return _escaped(self.genome.names, _UNFIT_IN_CONTIG)

    @cached_property
    def vcf_sample_names(self) -> list[str]:
        return _escaped(self.samples, _UNFIT_IN_SAMPLE)

    @cached_property
    def tsv_sample_names(self) -> list[str]:
        return _escaped(self.samples, _UNFIT_IN_CELL)

    @cached_property
    def vcf_contigs(self) -> Names:
        return Names(self.vcf_contig_names)

    @cached_property
    def tsv_contigs(self) -> Names:
        return Names(_escaped(self.genome.names, _UNFIT_IN_CELL))

    @cached_property
    def json_contigs(self) -> Names:
        return Names([orjson.dumps(name).decode() for name in self.genome.names])

    @cached_property
    def json_samples(self) -> Names:
        return Names([orjson.dumps(name).decode() for name in self.samples])

    @cached_property
    def warnings(self) -> list[Notice]:
        pairs = zip(self.genome.names + self.samples, self.vcf_contig_names + self.vcf_sample_names, strict=True)
        if not (changed := [f"{name!r} is {written}" for name, written in pairs if name != written]):
            return []
        detail = f"VCF cannot hold some names as they are, so there they are percent-encoded: {some_names(changed)}."
        return [Notice(code="names_escaped", detail=detail)]

    def vcf_header(self, blocks: bool) -> bytes:
        return _header_start(blocks) + self._header_end

    @cached_property
    def _header_end(self) -> bytes:
        lines = [
            f"##contig=<ID={name},length={length}>" if self.genome.lengths_known else f"##contig=<ID={name}>"
            for name, length in zip(self.vcf_contig_names, self.genome.lengths.tolist(), strict=True)
        ]
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *self.vcf_sample_names]
        return "\n".join([*lines, "\t".join(columns), ""]).encode()


@lru_cache(maxsize=8)
def catalog_of(genome: Genome, samples: tuple[str, ...]) -> Catalog:
    return Catalog(genome, list(samples))


def load_catalog(folder: Path) -> Catalog:
    return _parse((folder / _FILE).read_bytes())


@lru_cache(maxsize=8)
def _parse(stored: bytes) -> Catalog:
    facts = orjson.loads(stored)
    return Catalog(Genome(**facts["genome"]), facts["samples"])


@cache
def _header_start(blocks: bool) -> bytes:
    lines = ["##fileformat=VCFv4.3", "##source=genocall", '##FILTER=<ID=PASS,Description="All filters passed">']
    lines += [f'##FILTER=<ID={name},Description="{description}">' for name, description in FILTERS.items()]
    if blocks:
        lines.append('##ALT=<ID=*,Description="Any allele other than REF">')
    lines += [_declaration("INFO", field) for field in INFO + BLOCK_INFO * blocks]
    lines += [_declaration("FORMAT", field) for field in FORMAT + BLOCK_FORMAT * blocks]
    return "\n".join([*lines, ""]).encode()


def _declaration(section: str, field: VcfField) -> str:
    return f'##{section}=<ID={field.id},Number={field.number},Type={field.type},Description="{field.description}">'


def _escaped(names: list[str], unfit: re.Pattern[str]) -> list[str]:
    """Percent-encode the unfit characters, and the percent sign too if two names would otherwise become one."""
    written = [percent_encode(name, unfit) for name in names]
    if len(set(written)) == len(written):
        return written
    return [percent_encode(name.replace("%", "%25"), unfit) for name in names]


def percent_encode(name: str, unfit: re.Pattern[str]) -> str:
    return unfit.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)
