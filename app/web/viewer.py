"""A reference's letters and an alignment file's reads, as igv.js asks for them."""

from base64 import b64encode
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import PlainTextResponse
from starlette.concurrency import run_in_threadpool

from app.context import Caller, Calling
from app.documents import json_response
from app.downloads import download
from worker.formats.bam.excerpt import SHOWN_CONTIG, excerpt_header
from worker.formats.bgzf_output import bgzf_blocks
from worker.formats.genome import Genome
from worker.formats.reference import open_reference
from worker.formats.stored import StoredFile
from worker.specs.errors import Problem
from worker.specs.evidence import ALIGNMENT_KINDS

router = APIRouter(prefix="/v1/web/references/{reference_id}")

_LONGEST_RANGE = 100_000
_Position = Annotated[int, Query(ge=-_LONGEST_RANGE, lt=2**62)]  # the viewer pads its range, even at a contig's start


def genome_of(caller: Caller, reference_id: str) -> Genome:
    return open_reference(_ready(caller, reference_id, "fasta")).genome


@router.get("/letters")
def get_letters(caller: Calling, reference_id: str) -> Response:
    """All contigs, for reading by ranges."""
    return download(open_reference(_ready(caller, reference_id, "fasta")).path, "application/octet-stream", "letters")


@router.get("/contigs/{number}/index")
def get_letters_index(caller: Calling, reference_id: str, number: int) -> Response:
    """A .fai that finds one contig in the letters, as a single line."""
    genome = genome_of(caller, reference_id)
    length = _length(genome, number)
    return PlainTextResponse(f"{SHOWN_CONTIG}\t{length}\t{genome.starts[number]}\t{length + 1}\t{length + 2}\n")


@router.get("/contigs/{number}/reads/{file_id}")
async def get_reads(
    caller: Calling,
    reference_id: str,
    number: int,
    file_id: str,
    start: _Position = 0,
    end: _Position = 0,
    part: Annotated[Literal["header"] | None, Query(alias="class")] = None,
) -> Response:
    """An htsget ticket that holds its data: the reads over a 0-based, half-open range."""
    reference, file = _ready(caller, reference_id, "fasta"), _ready(caller, file_id, *ALIGNMENT_KINDS)
    length = _length(await run_in_threadpool(genome_of, caller, reference_id), number)
    if part == "header":
        bam = b"".join(bgzf_blocks([excerpt_header(length)]))
    elif 0 < end - start <= _LONGEST_RANGE:
        with caller.service.pool.place():
            bam = await caller.service.pool.call("excerpt", file, reference, number, max(start, 0), max(end, 0))
    else:
        raise Problem("invalid_region", f"end must be 1 to {_LONGEST_RANGE:,} above start.", field="end")
    content = "data:application/vnd.ga4gh.bam;base64," + b64encode(bam).decode()
    return json_response({"htsget": {"format": "BAM", "urls": [{"url": content}]}})


def _ready(caller: Caller, file_id: str, *kinds: str) -> StoredFile:
    file = caller.ready_file(file_id)
    if file.kind not in kinds:
        raise Problem("wrong_file_kind", f"{file.name} is {file.kind}, but {' or '.join(kinds)} is needed here.")
    return file


def _length(genome: Genome, number: int) -> int:
    if not 0 <= number < len(genome.names):
        raise Problem("unknown_contig", f"The reference's contigs are numbered from 0 to {len(genome.names) - 1:,}.")
    return int(genome.lengths[number])
