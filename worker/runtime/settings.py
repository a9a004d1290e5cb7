"""What an operator can set. Each field is a flag and a GENOCALL_ environment variable."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _option(default: Any, description: str, least: float = 1) -> Any:
    return field(default=default, metadata={"description": description, "least": least})


@dataclass(frozen=True)
class Settings:
    host: str = _option("127.0.0.1", "The address to listen on; any but loopback needs an API key")
    port: int = _option(8000, "The port to listen on; 0 takes a free one", 0)
    data_dir: Path = _option(Path("genocall-data"), "The folder for files, jobs and results")
    workers: int = _option(cores(), "Worker processes; 0 for none", 0)
    redis_url: str = _option("", "A Redis or Valkey server, in place of the embedded one")
    mount: tuple[Path, ...] = _option((), "A folder whose files may be imported in place")
    demo: bool = _option(False, "Load the demo files")
    precompile: bool = _option(True, "Compile every kernel at the first start, not at its first use")
    api_key: str = _option("", "A key for the project `default`, beside those of `genocall keys`")
    webhook_host: tuple[str, ...] = _option((), "A HOST or HOST:PORT that webhooks may go to")
    webhook_secret: str = _option("", "The secret that signs webhooks: whsec_ and 24 to 64 bytes in base64")
    webhook_retry_seconds: float = _option(5.0, "The wait before a webhook's first retry; it doubles each time", 0.01)
    organization: str = _option("genocall", "Who runs the service, for /service-info")
    organization_url: str = _option("", "Their web address; default: the service's own")
    retention_days: float = _option(0.0, "Delete jobs and files this long after they ended; 0 keeps them", 0)
    drain_seconds: float = _option(25.0, "How long running steps get to finish after SIGTERM", 0)
    shard_bytes: int = _option(256 << 20, "Decompressed input for each shard of a job")
    query_processes: int = _option(max(min(cores(), 16), 2), "Processes that answer queries")
    max_upload_bytes: int = _option(1 << 40, "The largest upload")
    max_decompressed_bytes: int = _option(1 << 42, "The largest file once decompressed")
    max_json_bytes: int = _option(32 << 20, "The largest JSON request")
    max_json_depth: int = _option(32, "The deepest nesting of a JSON request")
    max_regions: int = _option(1_000_000, "The most regions in a request")
    max_samples: int = _option(10_000, "The most samples in a request")
    max_queued_jobs: int = _option(10_000, "The most jobs that are queued or running")
    max_concurrent_queries: int = _option(64, "The most queries that are running or waiting their turn")
    max_query_bytes: int = _option(256 << 20, "The most decompressed input for a query")
    max_query_sites: int = _option(100_000, "The most sites of a pileup or likelihood table for a query")
    max_query_seconds: float = _option(60.0, "The longest that a query may run", 0.001)
    min_free_bytes: int = _option(64 << 20, "Disk space that uploads and new jobs must leave free", 0)

    def limits(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name.startswith("max_")}
