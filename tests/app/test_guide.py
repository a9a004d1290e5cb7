import re
import shutil
import subprocess
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[2] / "docs" / "guide.md"


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="the guide's commands need curl and jq")
def test_the_guide_s_commands_work_as_written(service, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    script = "echo ====\n".join(blocks).replace("http://127.0.0.1:8000", service.url).replace("curl ", "curl --fail ")
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    job, reason, panel, consensus, column = done.stdout.split("====\n")
    assert '"status": "succeeded"' in job
    assert "A>T is called" in reason
    assert "0/0" in panel and "1/2" in panel
    assert consensus.startswith(">") and "NNN" in consensus
    assert '"GT": "0/1"' in column
