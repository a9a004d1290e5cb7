"""What is shipped. No container engine is needed, so the image and the compose file are only read."""

import re
import shutil
import site
import subprocess
import sys
import tomllib
import venv
from dataclasses import fields

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from app.options import build_parser, settings_from
from tests.service import ROOT, Service
from worker.runtime.settings import Settings


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_installed_wheel_answers_the_line_that_it_prints(tmp_path):
    """The wheel is built from what the image is given. Its dependencies are borrowed from this environment."""
    (source := tmp_path / "source").mkdir()
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-compile", source)
    (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for path in [*source.glob("app/**/*.*"), *source.glob("worker/**/*.*")]:
        assert "__pycache__" in path.parts or (packages / path.relative_to(source)).exists(), path
    shutil.rmtree(source)
    with Service(tmp_path, command=[python.with_name("genocall")], env={"PYTHONPATH": ""}) as service:
        url, body = re.search(r"curl -s '(\S+)' .* -d '(.+)'", service.output()).groups()
        assert len(re.findall(r"^chr1\t", service.http.post(url, content=body).text, re.MULTILINE)) > 30


def test_every_dependency_is_pinned_within_its_range_and_without_a_url():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = {}
    for name, wanted in (
        ("requirements", project["dependencies"]),
        ("requirements-dev", project["optional-dependencies"]["dev"]),
    ):
        for line in (ROOT / f"{name}.txt").read_text().splitlines():
            if not line.startswith(("#", "-r ")):
                pins.update([re.fullmatch(r"([a-z0-9-]+)==([\w.]+)", line).groups()])
        for requirement in map(Requirement, wanted):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_compose_file_is_closed_and_its_commands_parse(monkeypatch):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert (
        "--requirepass" in services["valkey"]["command"] and services["api"]["volumes"] == services["worker"]["volumes"]
    )
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE) == ["10001"]
    for name in ("api", "worker"):
        for variable, value in [
            *re.findall(r"(GENOCALL_\w+)=(\S+)", dockerfile),
            *services[name]["environment"].items(),
        ]:
            monkeypatch.setenv(variable, re.sub(r"\$\{.*?\}", "secret", value))
        settings = settings_from(build_parser().parse_args(services[name]["command"]))
        assert (settings.redis_url, str(settings.data_dir)) == ("redis://:secret@valkey:6379", "/data")
        assert (settings.api_key, settings.workers) == (("secret", 0) if name == "api" else ("", 1))


def test_every_setting_is_on_the_operators_page():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [field.name for field in fields(Settings) if f"`--{field.name.replace('_', '-')}`" not in page] == []
