"""The web application, and the server that runs it."""

import asyncio
import gc
import ipaddress
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI
from fastapi_standalone_docs import StandaloneDocs

from app import web
from app.context import Service
from app.gate import Gate
from app.openapi import describe
from app.problems import handle_problems
from app.routes import calculators, files, jobs, query, results, service, uploads
from worker.runtime.backend import Backend
from worker.runtime.steps import versions

_DESCRIPTION = """Upload a reference and alignments to `/v1/files`, then send a request to `/v1/jobs`, or to `/v1/query`
for a small region. Positions are 1-based. Errors are RFC 9457 problem documents with a stable `code`.
The examples use the files that `genocall serve --demo` loads."""


def create_app(shared: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listening = asyncio.create_task(shared.ends.listen())
        gc.freeze()
        yield
        listening.cancel()

    app = FastAPI(
        title="genocall",
        version=versions()["genocall"],
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.service = shared
    # Routes are tried in order, and a query has the least time to spare.
    for module in (query, jobs, results, files, uploads, calculators, service, web):
        app.include_router(module.router)
    StandaloneDocs(app)
    describe(app)
    handle_problems(app)
    app.add_middleware(Gate, service=shared)
    return app


def run_api(backend: Backend, listener: socket.socket, queries: Path, is_started: Callable[[], bool]) -> None:
    shared = Service(backend, queries, is_started, ipaddress.ip_address(listener.getsockname()[0]).is_loopback)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            shared.ends.closing = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        create_app(shared),
        log_config=None,
        access_log=False,
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than proxies keep a connection, so that they never reuse a closed one
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])
