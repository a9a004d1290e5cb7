import os
import subprocess
import sys
from pathlib import Path


def test_damaged_inputs_give_only_our_own_errors():
    """Bounds checks are compiled in, so this needs a process of its own."""
    finished = subprocess.run(
        [sys.executable, "-m", "benchmarks.fuzz", "--rounds", "120"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert finished.returncode == 0, finished.stderr[-4000:]
    rows = {row[1]: row[2:4] for line in finished.stdout.splitlines()[2:] if (row := line.replace(" ", "").split("|"))}
    for name in ("records", "sam", "mpileup", "glf", "beagle", "vcf", "bed", "fasta", "regions"):
        assert "0" not in rows[name], f"damaged {name} should be both read and refused"
