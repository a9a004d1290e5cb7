"""One large input through upload, job, paging and download, on two cores; and from it, a genome's projected time.

python -m benchmarks.large [--copies 63]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

from benchmarks import harness
from benchmarks.tiling import tiled
from tests.service import Service

_GENOME, _TILE = 3.1e9, 4e6
_PAGES = 100


def page_through(service: Service, job: dict) -> int:
    page, count = {"next": f"{job['results']['json']}&limit=1000"}, 0
    while page["next"]:
        page = service.http.get(page["next"]).raise_for_status().json()
        count += len(page["variants"])
    return count


def download(service: Service, job: dict, format: str) -> int:
    with service.http.stream("GET", job["results"][format]) as response:
        return sum(map(len, response.raise_for_status().iter_raw()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=63, help="of sim30, which is 4 Mb")
    copies = parser.parse_args().copies
    folder, rows = tiled(copies), []

    def step(name: str, work: Callable[[], Any]) -> Any:
        began = time.perf_counter()
        with harness.peak_memory(service) as peak:
            outcome = work()
        rows.append([name, time.perf_counter() - began, peak.megabytes])
        return outcome

    with harness.running(2) as service:
        request = step("Upload to ready", lambda: harness.upload_set(service, folder / "ref.fa", folder / "reads.bam"))
        job = step("Job", lambda: service.run(request, 86_400))
        paged = step("Every JSON page", lambda: page_through(service, job))
        step("Best 100 by quality", lambda: service.result(job, sort="-quality", limit=_PAGES))
        for format in ("vcf", "vcf.gz", "bcf"):
            step(f"Download {format}", lambda format=format: download(service, job, format))
        one_tile = service.run({**request, "regions": ["tile1"]})["summary"]["variants"]["total"]
    if paged != job["summary"]["variants"]["total"]:
        raise SystemExit(f"The pages hold {paged:,} records, and the summary counts otherwise.")
    size = (folder / "reads.bam").stat().st_size
    print(f"{copies * _TILE / 1e6:,.0f} Mb, a BAM of {size / 1e9:.1f} GB: {paged:,} records ({one_tile:,} a tile).\n")
    harness.print_table(["Step", "Seconds", "Largest process, MB"], rows)
    scale = _GENOME / (copies * _TILE)
    core_seconds = 2 * rows[1][1] * scale
    projected = [[n, core_seconds / n, size * scale / 1e6 / (core_seconds / n)] for n in (1, 16, 256)]
    harness.print_table(["Projection for 3.1 Gb: workers", "Seconds in shards", "MB/s read"], projected)
    print(f"Not shared among workers: upload to ready, projected at {rows[0][1] * scale:,.0f} s.")


if __name__ == "__main__":
    main()
