"""Use the page as a person does, and make the files that they would bring."""

import re

from playwright.sync_api import expect

from tests.builders import other_base, random_sequence, reads_over, write_bam, write_fasta

PATIENCE = 120_000  # milliseconds; a first job may have to compile its kernels
SEQUENCE = random_sequence(2000, seed=9)
SITES = (500, 1200)  # 1-based: heterozygous, then homozygous

# The columns of pixels in which igv.js has drawn a read's mismatching base, which is anything but grey.
_COLOURED_COLUMNS = """(host) => {
  const canvas = [...host.shadowRoot.querySelectorAll(".igv-viewport canvas")].findLast((each) => each.width);
  if (!canvas || canvas.height < 100) return 0;
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let at = 4 * width * 45; at < data.length; at += 4) {
    const colour = [data[at], data[at + 1], data[at + 2]];
    if (data[at + 3] && Math.max(...colour) - Math.min(...colour) > 100) columns.add((at / 4) % width);
  }
  return columns.size;
}"""


def write_inputs(folder, contig="chr7", sample="s1", bam="reads.bam", **fields):
    first, second = (site - 1 for site in SITES)
    reads = reads_over(first, 10, other_base(SEQUENCE[first]), **fields) + reads_over(first, 10, **fields)
    reads += reads_over(second, 12, other_base(SEQUENCE[second]), **fields)
    contigs = {"other": random_sequence(300), contig: SEQUENCE}
    for read in reads:
        read.contig = contig
    return write_fasta(folder / "ref.fa", contigs), write_bam(folder / bam, contigs, reads, {"group": sample})


class Visitor:
    def __init__(self, browser, url, width):
        self.url, self.faults, self._refusals = url, [], set()
        context = browser.new_context(viewport={"width": width, "height": 900})
        context.set_default_timeout(PATIENCE)
        self.page = context.new_page()
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("request", self._note_request)

    def _note_message(self, message):
        status = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
        if message.type == "error" and not (status and int(status[1]) in self._refusals):
            self.faults.append(f"{message.text} ({message.location['url']})")

    def _note_request(self, request):
        if not request.url.removeprefix("blob:").startswith((self.url + "/", "data:")):
            self.faults.append(f"outside request: {request.url}")

    def allow_refusal(self, status):
        """The browser itself logs each answer of 4xx."""
        self._refusals.add(status)

    def go(self, address):
        self.page.goto(f"{self.url}/#/{address}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def see(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def card(self, title):
        return self.page.locator("section", has=self.page.get_by_role("heading", name=title, exact=True))

    def upload(self, *paths):
        self.page.locator("input[type=file]").set_input_files(paths)

    def sign_in(self, key):
        self.field("API key").fill(key)
        self.press("Sign in")

    def download(self, name, group="Download"):
        with self.page.expect_download() as saving:
            self.page.get_by_role("group", name=group, exact=True).get_by_role("link", name=name, exact=True).click()
        return saving.value

    def see_mismatches(self):
        """Of the last track: one column of bases, which shows that reads and reference are in step."""
        host = self.page.locator(".reads[data-ready]").element_handle()
        self.page.wait_for_function(_COLOURED_COLUMNS, arg=host)
        assert host.evaluate(_COLOURED_COLUMNS) < 20

    def settle(self):
        expect(self.page.locator("h1")).to_be_visible()
        expect(self.page.locator(".loading, [aria-busy]")).to_have_count(0)

    def overflow(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")
