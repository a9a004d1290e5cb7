"""`genocall serve` and `genocall worker`: which processes run, and the order in which they start and stop."""

import ipaddress
import mmap
import os
import resource
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import orjson
from redis.connection import parse_url

from worker.runtime.backend import Backend
from worker.runtime.compilation import compile_kernels, is_compiled, load_kernels
from worker.runtime.demo import demo_is_loaded, load_demo
from worker.runtime.embedded import find_valkey, run_valkey, valkey_url
from worker.runtime.keeper import run_keeper
from worker.runtime.premises import occupy, sole_queue
from worker.runtime.processes import Supervisor, fork
from worker.runtime.queries import QueryProcess
from worker.runtime.rq_worker import run_worker
from worker.runtime.settings import Settings
from worker.runtime.webhooks import signing_key
from worker.specs.errors import Problem
from worker.store.folder import Store
from worker.store.journal import capture_library_logs, log
from worker.store.keys import Keys

_DEMO_REQUEST = {"reference": "demo-reference", "alignments": ["demo-mother", "demo-father", "demo-child"]}
_SHORTEST_KEY = 16


def serve(settings: Settings) -> None:
    _set_up(settings)
    store = Store(settings.data_dir, settings.mount)
    keyed = bool(settings.api_key) or Keys(store).in_use()
    supervisor = Supervisor()
    with ExitStack() as stack:
        if not settings.redis_url:
            stack.enter_context(sole_queue(store))
        listener = stack.enter_context(_listen(settings, keyed))
        premises = stack.enter_context(occupy(store))
        stack.callback(supervisor.stop, 3)
        if not settings.redis_url:
            supervisor.start("valkey", partial(run_valkey, find_valkey(), premises.sockets))
            settings = replace(settings, redis_url=valkey_url(premises.sockets))
            log("embedded_queue", redis_url=settings.redis_url)
        stack.callback(supervisor.stop, settings.drain_seconds, ("api", "worker", "keeper"))
        backend = Backend(settings, store)
        queries = stack.enter_context(socket.socket(socket.AF_UNIX))
        queries.bind(str(premises.sockets / "queries"))
        queries.listen(4096)
        started = mmap.mmap(-1, 1)  # shared with the API, which holds requests back until this byte is set
        api = partial(_run_api, backend, listener, premises.sockets / "queries", started)
        # While the kernels compile, health checks need answers. Otherwise the API is better off inheriting them.
        if compiling := settings.precompile and not is_compiled():
            supervisor.start("api", api)
            _compile()
        load_kernels(premises.scratch)
        if not compiling:
            supervisor.start("api", api)
        if settings.demo and not demo_is_loaded(store) and os.waitpid(fork("demo", partial(load_demo, backend)), 0)[1]:
            raise Problem("internal_error", "The demo files could not be loaded. The log above has the cause.")
        for number in range(settings.query_processes):
            supervisor.start("query", QueryProcess(settings, store, queries, premises.scratch / str(number)).run)
        _start_workers(supervisor, backend, serving=True)
        started[0] = 1
        _greet(settings, listener, keyed)
        supervisor.watch()


def work(settings: Settings) -> None:
    if not settings.redis_url:
        raise Problem("invalid_setting", "A worker needs --redis-url: the one that `genocall serve` was given.")
    _set_up(settings)
    if settings.precompile:
        _compile()
    if not Store.exists(settings.data_dir):
        detail = f"{settings.data_dir} is not a data folder yet. Waiting for `genocall serve` to make it one."
        log("waiting_for_data_folder", "warning", detail=detail)
    while not Store.exists(settings.data_dir):
        time.sleep(0.2)
    store, supervisor = Store(settings.data_dir, settings.mount or None), Supervisor()
    with occupy(store) as premises:
        load_kernels(premises.scratch)
        try:
            _start_workers(supervisor, Backend(settings, store), serving=False)
            log("workers_started", workers=settings.workers, data_dir=store.root, folder_id=store.id)
            supervisor.watch()
        finally:
            supervisor.stop(settings.drain_seconds)


def _set_up(settings: Settings) -> None:
    capture_library_logs()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that a stop while starting still cleans up
    with suppress(ValueError, OSError):  # a cohort has a file for each sample
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 1 << 20),) * 2)
    for mount in settings.mount:
        if not mount.is_dir():
            raise Problem("invalid_setting", f"--mount {mount} is not a folder.")
    if settings.webhook_host:
        signing_key(settings.webhook_secret)
    if 0 < len(settings.api_key) < _SHORTEST_KEY:
        raise Problem("invalid_setting", f"--api-key needs {_SHORTEST_KEY} characters or more.")
    if settings.redis_url:
        try:
            parse_url(settings.redis_url)
        except ValueError as error:
            raise Problem("invalid_setting", f"--redis-url: {error}.") from None


def _listen(settings: Settings, keyed: bool) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(settings.host or "0.0.0.0", settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        if not keyed and not ipaddress.ip_address(address[0]).is_loopback:
            detail = f"Without an API key, anyone who can reach {settings.host} could read every file."
            raise Problem("key_required", f"{detail} Run `genocall keys create` first, or set GENOCALL_API_KEY.")
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        detail = f"Cannot listen on {settings.host} port {settings.port}: {error.strerror}. Try another --port."
        raise Problem("cannot_listen", detail) from None


def _compile() -> None:
    if not compile_kernels():
        log("compilation_failed", "error", detail="Some kernels will be compiled when they are first used.")


def _start_workers(supervisor: Supervisor, backend: Backend, serving: bool) -> None:
    for _ in range(backend.settings.workers):
        supervisor.start("worker", partial(run_worker, backend))
    supervisor.start("keeper", partial(run_keeper, backend, serving))


def _run_api(backend: Backend, listener: socket.socket, queries: Path, started: mmap.mmap) -> None:
    from app.main import run_api  # here, so that no other process carries the web framework

    run_api(backend, listener, queries, lambda: started[0] == 1)


def _greet(settings: Settings, listener: socket.socket, keyed: bool) -> None:
    host, port = listener.getsockname()[:2]
    host = "localhost" if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
    url = f"http://{host}:{port}"
    lines = [f"genocall is ready at {url} (API reference: {url}/docs)"]
    if settings.demo:
        key = ' -H "Authorization: Bearer $GENOCALL_API_KEY"' if keyed else ""
        body = orjson.dumps(_DEMO_REQUEST).decode()
        curl = f"curl -s '{url}/v1/query?format=vcf'{key} -H 'Content-Type: application/json' -d '{body}'"
        lines += ["Call variants in the demo trio:", f"  {curl}"]
    print("\n".join(lines), flush=True)
