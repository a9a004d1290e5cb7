"""Reference blocks as VCF lines."""

import numpy as np

from worker.engines.arrays import Bytes, Records
from worker.engines.bases import LETTERS
from worker.engines.integers import widen
from worker.engines.kernel import loop
from worker.engines.reference_blocks import Blocks
from worker.engines.variant_statistics import REFERENCE
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.store import ROW
from worker.formats.variants.text import COLON, DOT, NEWLINE, NUMBER_WIDTH, TAB, ZERO, literal, put, put_byte, put_count
from worker.formats.variants.vcf import UNPHASED, Places, places_of, put_place

_UP_TO_END, _FORMAT = literal("\t<*>\t.\t.\tEND="), literal("\tGT:GQ:MIN_DP")
_FIXED_WIDTH = len(_UP_TO_END) + len(_FORMAT) + 3 * NUMBER_WIDTH


def block_lines(blocks: Blocks, catalog: Catalog) -> tuple[bytes, Records]:
    sample_width = 2 * int(blocks.ploidy.max(initial=0)) + NUMBER_WIDTH
    width = _FIXED_WIDTH + catalog.vcf_contigs.longest + sample_width * len(catalog.samples)
    out, rows = np.empty(len(blocks.starts) * width, np.uint8), np.zeros(len(blocks.starts), ROW)
    size = _write_blocks(out, blocks, places_of(catalog, blocks.starts), rows)
    return out[:size].tobytes(), rows


@loop
def _write_blocks(out: Bytes, blocks: Blocks, places: Places, rows: Records) -> int:
    at = widen(0)
    for number in range(len(rows)):
        row, start, end = rows[number], blocks.starts[number], blocks.ends[number]
        row.offset = at
        at = put_byte(out, put_place(out, at, places, number, start), LETTERS[blocks.reference[number]])
        at = put_count(out, put(out, at, _UP_TO_END), end - places.starts[places.contigs[number]])
        at = put(out, at, _FORMAT)
        for sample in range(blocks.depth.shape[1]):
            quality = widen(blocks.quality[number, sample])
            for copy in range(max(blocks.ploidy[number, sample], 1)):
                at = put_byte(out, put_byte(out, at, UNPHASED if copy else TAB), ZERO if quality else DOT)
            at = put_count(out, put_byte(out, at, COLON), quality)
            at = put_count(out, put_byte(out, at, COLON), widen(blocks.depth[number, sample]))
        at = put_byte(out, at, NEWLINE)
        row.position, row.span, row.size, row.type = start, end - start, at - row.offset, REFERENCE
    return at
