"""A real browser, in which any console error or outside request fails the test."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.web.browsing import PATIENCE, Visitor
from tests.service import Service


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    # Playwright keeps an event loop running, which must not outlast these tests.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    visitors = []

    def visit(service, address="", width=1400):
        visitors.append(visitor := Visitor(browser, service.url, width))
        visitor.go(address)
        return visitor

    yield visit
    for visitor in visitors:
        visitor.page.context.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


@pytest.fixture(scope="session")
def keyed(tmp_path_factory):
    """A service that asks for keys, and whose project holds only what these tests put there."""
    key = "a-key-that-is-long-enough"
    with Service(tmp_path_factory.mktemp("keyed"), key=key, env={"GENOCALL_API_KEY": key}) as running:
        yield running
