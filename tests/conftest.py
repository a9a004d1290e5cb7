import pytest

from tests import drill
from tests.service import Service
from worker.jobs.workspace import Workspace


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service for all tests that only use it: two workers, the demo files, no keys, and `service.mount`."""
    folder = tmp_path_factory.mktemp("service")
    (folder / "mount").mkdir()
    with Service(folder, "--mount", folder / "mount", workers=2) as running:
        running.mount = folder / "mount"
        yield running


@pytest.fixture(scope="session")
def drills(tmp_path_factory):
    """A service that also has the `drill` kind, and cuts even the demo files into many shards."""
    with Service(
        tmp_path_factory.mktemp("drills"), "--shard-bytes", 400_000, workers=2, command=drill.COMMAND
    ) as running:
        yield running
