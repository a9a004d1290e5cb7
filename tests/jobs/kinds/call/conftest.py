import pytest

from worker.jobs.demo import write_demo
from worker.jobs.workspace import Workspace

TRIO = {"reference": "demo-reference", "alignments": ["demo-mother", "demo-father", "demo-child"]}


@pytest.fixture(scope="session")
def call_trio(tmp_path_factory):
    """Runs a call on the demo trio."""
    workspace = Workspace(tmp_path_factory.mktemp("trio"))
    for file_id, path in write_demo(workspace.folder).items():
        workspace.add(path, file_id)
    return lambda limits=None, **fields: workspace.run(TRIO | fields, limits)


@pytest.fixture(scope="session")
def trio(call_trio):
    return call_trio(gvcf=True, consensus=True)
