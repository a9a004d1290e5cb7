"""A small data folder for each format version. `python -m tests.store.snapshots` stores the present version's.

Once a version has been released, its snapshot must never be made again.
"""

import json
import tarfile
import tempfile
from pathlib import Path

from tests.builders import other_base, random_sequence, reads_over, write_bam, write_fasta
from tests.service import Service, until
from worker.store.folder import FORMAT_VERSION


def snapshot(version):
    return Path(__file__).with_name(f"version-{version}.tar.gz")


def _fill(folder):
    """Two files, a key, a job that has succeeded and one that is still queued."""
    contigs = {"chr1": random_sequence(400)}
    reads = reads_over(200, 10, other_base(contigs["chr1"][200]))
    service = Service(folder, demo=False)
    service.key = service.create_key("kept")
    with service:
        reference = service.upload(write_fasta(folder / "ref.fa", contigs))
        request = {"reference": reference, "alignments": [service.upload(write_bam(folder / "s1.bam", contigs, reads))]}
        job = service.run({**request, "labels": {"accession": "A-1"}})
        variants = service.result(job).json()["variants"]
        until(lambda: not list(service.data.glob("live/*")))
    with Service(folder, demo=False, workers=0, key=service.key) as idle:
        queued = idle.http.post("/v1/jobs", json=request, headers={"Idempotency-Key": "kept"}).json()
    return {"key": service.key, "request": request, "done": job["id"], "queued": queued["id"], "variants": variants}


def _anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if member.name.startswith("data/audit/") else member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, tarfile.open(snapshot(FORMAT_VERSION), "w:gz") as archive:
        (Path(name) / "expected.json").write_text(json.dumps(_fill(Path(name))))
        for part in ("data", "expected.json"):
            archive.add(Path(name) / part, part, filter=_anonymous)
