"""From files to an answer, in a browser."""

import json
import re
import shlex

from playwright.sync_api import expect

from tests.app.web.browsing import SEQUENCE, SITES, write_inputs
from tests.builders import other_base
from tests.service import DEMO, Service

READ = {"bases": "T", "base_qualities": [30]}
MARKUP = "<img src=x onerror=alert(1)>"


def open_job(visitor, service):
    visitor.page.wait_for_url(re.compile("#/jobs/job-"))
    return service.http.get("/v1/jobs/" + re.search(r"job-\w+", visitor.page.url)[0]).json()


def test_from_upload_to_variants_to_reads_to_download(visit, service, tmp_path):
    (index := tmp_path / "reads.bam.bai").write_bytes(b"BAI\1")
    visitor = visit(service)
    visitor.upload(*write_inputs(tmp_path), index)
    visitor.press("Run analysis")  # while the files are still on their way
    job = open_job(visitor, service)

    rows = visitor.card("Variants").locator("tbody tr")
    changes = [f"{SEQUENCE[site - 1]} → {other_base(SEQUENCE[site - 1])}" for site in SITES]
    expect(rows).to_have_text([re.compile(f"^chr7:500{changes[0]}.*0/1"), re.compile(f"^chr7:1,200{changes[1]}.*1/1")])
    rows.first.click()
    visitor.see("Called.")
    visitor.see("20 bases used")
    for model in ("samtools", "maq", "soapsnp", "gatk", "independent", "k-allele"):
        expect(visitor.card("Reads and reasons").locator("tr", has_text=model)).to_contain_text("Called")
    visitor.see_mismatches()

    visitor.field("Position").fill("chr7:505")
    visitor.press("Show")
    visitor.see("Not called")
    visitor.page.reload()  # the address holds the position
    visitor.see("Not called")
    visitor.field("Position").fill("chr7:9999")
    visitor.press("Show")
    visitor.see("starts past the end of chr7")

    saved = visitor.download("VCF")
    assert saved.suggested_filename == f"{job['id']}.vcf"
    assert saved.path().read_bytes() == service.result(job, "vcf").content


def test_the_table_filters_sorts_and_pages_on_the_server(visit, service):
    visitor = visit(service)
    visitor.press("Run the demo")
    job = service.finished(open_job(visitor, service))
    places = visitor.card("Variants").locator("tbody td:first-child")

    def expect_rows(part=slice(25), **view):
        variants = service.result(job, **view).json()["variants"][part]
        assert variants
        expect(places).to_have_text([f"chr1:{variant['position']:,}" for variant in variants])

    expect_rows()
    visitor.press("Next")
    expect_rows(slice(25, 50))
    visitor.press("Previous")
    expect_rows()
    visitor.press("Quality")
    expect_rows(sort="quality")
    visitor.page.keyboard.press("Enter")  # the header has kept the focus
    expect_rows(sort="-quality")
    visitor.field("Type").select_option("indel")
    visitor.field("Region").fill("chr1:5,000-")
    expect_rows(sort="-quality", type="indel", region="chr1:5000-")
    saved = visitor.download("TSV", "Download these rows").path().read_bytes()
    assert saved == service.result(job, "tsv", type="indel", region="chr1:5000-").content

    places.first.locator("button").focus()
    visitor.page.keyboard.press("ArrowDown")
    visitor.page.keyboard.press("Enter")
    expect(visitor.field("Position")).to_have_value(places.nth(1).text_content())
    visitor.field("Quality ≥").fill("1e9")
    visitor.see("No variant matches")


def test_errors_appear_at_their_fields_and_nothing_typed_is_lost(visit, service):
    visitor = visit(service)
    visitor.allow_refusal(422)
    visitor.press("Run analysis")
    expect(visitor.page.get_by_role("group", name="Aligned reads")).to_have_accessible_description(re.compile("Choose"))
    visitor.page.get_by_role("checkbox", name="child.bam").last.check()
    visitor.field("Reference").select_option("demo-reference")
    regions, ploidy = visitor.field("Regions"), visitor.field("Ploidy")
    regions.fill("chr1:1-1,000, chr2:5")
    expect(regions).to_have_accessible_description(re.compile("'chr2:5' names no known contig"))
    regions.fill("chr1:1-1,000, chr1:2001-3000")
    expect(regions).to_have_accessible_description(re.compile("2,000 bases on chr1"))
    expect(regions).to_have_attribute("aria-invalid", "false")
    ploidy.fill("99")
    visitor.field("Name").fill("Mendel's peas")
    visitor.press("Run analysis")
    expect(ploidy).to_have_accessible_description(re.compile("less than or equal to 64"))
    expect(ploidy).to_be_focused()

    visitor.page.reload()
    expect(ploidy).to_have_value("99")
    ploidy.fill("1")
    words = shlex.split(visitor.page.locator(".curl").text_content().replace("\\\n", ""))
    assert words[:2] == ["curl", f"{service.url}/v1/jobs"]
    by_curl = service.run(json.loads(words[-1]))
    assert by_curl["request"]["regions"] == ["chr1:1-1,000", "chr1:2001-3000"]
    visitor.press("Run analysis")
    assert open_job(visitor, service)["request"] == by_curl["request"]
    expect(visitor.page.locator("h1")).to_have_text("Mendel's peas")


def test_a_rerun_keeps_what_was_chosen_and_lets_defaults_follow_the_model(visit, service):
    request = {**DEMO, "regions": ["chr9"], "min_base_quality": 17, "preset": "amplicon"}
    failed = service.finished(service.submit(request))
    visitor = visit(service, f"jobs/{failed['id']}")
    visitor.see(failed["error"]["detail"])
    visitor.press("Rerun with changes")
    expect(visitor.field("Regions")).to_have_attribute("aria-invalid", "true")
    expect(visitor.field("Minimum base quality")).to_have_value("17")
    expect(visitor.field("Keep duplicates")).to_be_checked()
    visitor.field("Regions").fill("chr1:1-3000")
    visitor.field("Kind of reads").select_option("illumina")
    visitor.page.get_by_text("Error model", exact=True).click()
    visitor.field("Model").select_option("gatk")
    visitor.press("Run analysis")
    rerun = open_job(visitor, service)["request"]
    wanted = {**DEMO, "model": "gatk", "dependence": None, "min_base_quality": 17, "keep_duplicates": False}
    assert {name: rerun[name] for name in wanted} == wanted


def test_a_pasted_pileup_is_called_and_explained(visit, service):
    visitor = visit(service)
    visitor.field("Paste a pileup").check()
    visitor.field("Pileup JSON").fill("[{")
    visitor.press("Run analysis")
    expect(visitor.field("Pileup JSON")).to_have_accessible_description(re.compile("not valid JSON"))
    visitor.press("Fill in an example")
    visitor.press("Run analysis")
    visitor.press("chr1:101")
    visitor.see("5 bases used")


def test_names_stay_text(visit, keyed, tmp_path):
    tight = MARKUP.replace(" ", "/")  # names of contigs and reads have no spaces
    contig = f"a:{tight}"
    visitor = visit(keyed)
    visitor.sign_in(keyed.key)
    visitor.upload(*write_inputs(tmp_path, contig, MARKUP, f"{MARKUP}.bam", name="<img/src=x>"))
    visitor.see("BAM, ready")
    visitor.see(f"{MARKUP}.bam")
    visitor.field("Name").fill(MARKUP)
    images = visitor.page.locator("main img")  # also within the viewer's shadow root
    assert images.count() == 0
    visitor.press("Run analysis")
    expect(visitor.page.locator("h1")).to_have_text(MARKUP)
    visitor.page.get_by_title(f"{contig}:500").click()
    visitor.see_mismatches()
    expect(visitor.page.locator(".igv-track-label").last).to_have_text(MARKUP)
    track = visitor.page.locator(".igv-viewport", has_text=MARKUP)
    track.click(position={"x": track.bounding_box()["width"] / 2 + 25, "y": 52})
    expect(visitor.card("Under the pointer").last).to_contain_text("<img/src=x>")
    assert images.count() == 0
    for address in ("jobs", "files"):
        visitor.go(address)
        expect(visitor.page.locator("td strong", has_text=MARKUP)).to_be_visible()
        assert images.count() == 0


def test_a_key_opens_the_page_its_reads_and_its_downloads(visit, keyed):
    job = keyed.run({**DEMO, "regions": ["chr1:1-3000"]})
    visitor = visit(keyed, f"jobs/{job['id']}")
    visitor.sign_in("not-the-key")
    visitor.see("unknown or revoked")
    visitor.sign_in(keyed.key)
    visitor.see("Depth at variants")
    saved = visitor.download("VCF.gz")
    assert saved.suggested_filename == f"{job['id']}.vcf.gz"
    assert saved.path().read_bytes() == keyed.result(job, "vcf.gz").content
    assert keyed.key not in visitor.page.content()
    visitor.press("Sign out")
    expect(visitor.field("API key")).to_be_visible()


def test_the_list_follows_jobs_and_cancels_and_deletes_them(visit, tmp_path):
    with Service(tmp_path, workers=0, demo=False) as idle:
        visitor = visit(idle, "jobs")
        visitor.see("No jobs yet")
        job = idle.submit({"pileup": [{"contig": "c", "position": 1, "ref": "G", "samples": {"s": READ}}]})
        row = visitor.page.locator("tbody tr")
        expect(row).to_contain_text("Queued")
        visitor.press("Cancel")
        expect(row).to_contain_text("Cancelled")
        visitor.press("Delete")
        visitor.page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        visitor.see("No jobs yet")
        assert idle.http.get(f"/v1/jobs/{job['id']}").status_code == 404
        visitor.page.goto("about:blank")


def test_a_failed_upload_stops_the_run_and_new_reads_do_not_join_the_last_run(visit, service, tmp_path):
    reference, reads = write_inputs(tmp_path)
    (cut := tmp_path / "cut.bam").write_bytes(reads.read_bytes()[:300])
    visitor, held = visit(service), []
    visitor.page.route("**/v1/files?name=cut.bam", lambda route: held.append(route))
    visitor.upload(reference, reads, cut)
    visitor.see("BAM, ready")
    visitor.press("Run analysis")
    visitor.see("starts when the uploads are done")
    held[0].continue_()
    visitor.see("A file cannot be used")
    visitor.press("Run analysis")
    first = open_job(visitor, service)["request"]["alignments"]

    visitor.go("")
    visitor.upload(reads)
    visitor.press("Run analysis")
    second = open_job(visitor, service)["request"]["alignments"]
    assert len(first) == len(second) == 1 and first != second


def test_a_bad_file_says_why_and_can_be_deleted(visit, service, tmp_path):
    whole = write_inputs(tmp_path)[1].read_bytes()
    (cut := tmp_path / "cut-short.bam").write_bytes(whole[: len(whole) // 2])
    visitor = visit(service, "files")
    visitor.upload(cut)
    expect(visitor.page.locator("tr", has_text=cut.name)).to_contain_text("Invalid")
    [file] = [file for file in service.http.get("/v1/files").json()["files"] if file["name"] == cut.name]
    visitor.see(file["error"]["detail"])
    visitor.press(f"Delete {cut.name}")
    visitor.page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(visitor.page.locator("tr", has_text=cut.name)).to_have_count(0)
