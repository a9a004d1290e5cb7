"""Every kind of result, and every calculator, on a narrow screen."""

import re

import pytest
from playwright.sync_api import expect

from tests.service import DEMO
from worker.jobs.calculators import CALCULATORS
from worker.jobs.registry import kind_names

PHONE = 390
# A table's column, and the label of an axis of each plot.
SHOWN = {
    "call": ("Change", []),
    "explain": ("Runner-up", []),
    "library-qc": (None, ["Depth (reads)", "Insert size (bases)", "Stated quality (phred)", "Cycle", "Mismatches per"]),
    "likelihoods": ("Likeliest", []),
    "linkage": ("D′", ["Position of site", "Distance (bases)"]),
    "realign": ("LOD", []),
    "reference-quality": ("Correction", ["Position on chr1 (bases)", "Positions (log scale)"]),
    "spectrum": ("Expected copies", ["Copies of the non-reference allele", "copies in parents"]),
}


@pytest.mark.parametrize("kind", kind_names())
def test_each_kind_runs_its_demo_and_shows_its_result(visit, service, kind):
    visitor = visit(service, width=PHONE)
    visitor.page.locator(f"[name=kind][value={kind}]").check()
    assert visitor.overflow() == 0
    visitor.press("Run the demo")
    visitor.see("Succeeded")
    visitor.settle()
    column, labels = SHOWN[kind]
    if column:
        expect(visitor.page.get_by_role("columnheader", name=column, exact=True)).to_be_visible()
    for label in labels:
        plot = visitor.page.locator("svg", has=visitor.page.locator(".axis-label", has_text=label))
        expect(plot.locator("path[d^=M], circle, image")).not_to_have_count(0)
        assert "NaN" not in plot.inner_html()
    assert not re.search(r"undefined|NaN|\[object|\bnull\b|\bfalse\b", visitor.page.locator("main").inner_text())
    assert visitor.overflow() == 0

    # The form that a rerun opens must give the same request.
    visitor.press("Rerun with changes")
    visitor.press("Run analysis")
    visitor.page.wait_for_url(re.compile("#/jobs/job-"))
    again, first = service.http.get("/v1/jobs", params={"kind": kind, "limit": 2}).json()["jobs"]
    assert again["request"] == first["request"]


def test_warnings_are_in_plain_sight(visit, service):
    job = service.run({**DEMO, "regions": ["1:1-50"]})
    visitor = visit(service, f"jobs/{job['id']}")
    assert {"contig_renamed", "no_variants"} <= {warning["code"] for warning in job["warnings"]}
    for warning in job["warnings"]:
        expect(visitor.page.get_by_text(warning["detail"], exact=True)).to_be_in_viewport()


def test_calculators_answer_as_their_inputs_are_typed(visit, service):
    visitor = visit(service, "calculators", PHONE)
    for calculator in CALCULATORS.values():
        visitor.page.get_by_role("link", name=calculator.title).click()
        expect(visitor.card(calculator.title).locator(".figures > div")).to_have_count(len(calculator.main_outputs))
        if calculator.variables:
            expect(visitor.page.locator("svg path[d^=M]")).not_to_have_count(0)
        assert visitor.overflow() == 0

    visitor.go("calculators/pcr-duplicates")
    curve = visitor.page.locator("svg[aria-label^='Duplicate rate'][aria-label$=Reads] path")
    before = curve.get_attribute("d")
    visitor.field("Molecules").fill("4e8")
    expect(visitor.page.locator(".figures dd").first).to_have_text("0.3679")  # 1 / e, for a read to each molecule
    expect(curve).not_to_have_attribute("d", before)
    visitor.allow_refusal(422)
    visitor.field("Molecules").fill("0")
    expect(visitor.field("Molecules")).to_have_accessible_description(re.compile("must be from 1 to"))
