"""Windows of reads, for tests of engines."""

from tests.builders import add_reads
from worker.engines.admission import ReadFilter, new_tally
from worker.formats.alignments import open_alignments


def whole_window(workspace, reference, *files):
    """The one window over a short contig, and the coordinate of the contig's first base."""
    fields = add_reads(workspace, {"chr1": reference}, *files)
    alignments = open_alignments(tuple(map(workspace.file, fields["alignments"])), workspace.file(fields["reference"]))
    (window,) = alignments.windows(alignments.genome.whole(), ReadFilter(), new_tally())
    return window, int(alignments.genome.starts[0])
