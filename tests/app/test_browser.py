"""The app in a real browser, against a real server process, from files to downloads."""

import csv
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xlsxwriter
from playwright.sync_api import expect

from pipeline.demo.demonstration import answer_from_truth
from pipeline.demo.lists import make_lists
from tests.runs.harness import ROOT, Command, listoverlap

MARKUP = "<img src=x onerror=alert(1)>"
FIRST_NAMES = ["Alice", "Brian", "Carla", "David", "Elena", "Frank", "Grace", "Henry"]
SURNAMES = ["Alder", "Birch", "Cedar", "Dogwood", "Müller"]
PEOPLE = [
    [f"{first} {last}", f"{10 + 7 * n} {last[::-1].title()} Road", f"0{1040 + 13 * n}"]
    for n, (first, last) in enumerate((first, last) for last in SURNAMES for first in FIRST_NAMES)
]
HEADER = ["Name", "Address", "ZIP"]


def as_file(name, rows, encoding="utf-8"):
    text = "".join(",".join(row) + "\n" for row in rows)
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode(encoding)}


class App:
    def __init__(self, folder, context):
        self.folder, self.page = folder, context.new_page()
        self.start()

    def start(self):
        self.server = Command("app", self.folder, "--no-open")
        self.link = self.server.link()
        self.page.goto(self.link)

    def settle(self):
        """Wait out the page's own reloads, after work or a changed file: they cut reads and clicks short."""
        while "stage" in (status := self.page.request.get(self.link.replace("?", "status?")).json()):
            time.sleep(0.1)
        current = f'body[data-state="{status["state"]}"]:not(:has([data-reading]))'
        never_reloaded = "#changed:visible, body:not([data-state])"
        expect(self.page.locator(f"{current}, {never_reloaded}").first).to_be_attached()
        self.page.wait_for_load_state()

    def press(self, name, role="button", within=None):
        self.settle()
        with self.page.expect_navigation():
            (within or self.page).get_by_role(role, name=name).first.click()

    def go(self, name, within=None):
        self.press(name, "link", within)

    def card(self, name):
        return self.page.get_by_role("article", name=name)

    def add(self, label, *files):
        self.settle()
        with self.page.expect_navigation():
            self.page.get_by_label(label).set_input_files(files)
        self.settle()

    def see(self, text, *, is_stopped=False):
        """Every screen that a test waits for must also be labelled, fit a phone, and name no key or flag."""
        if not is_stopped:
            self.settle()
        expect(self.page.get_by_text(text).first).to_be_visible()
        unlabelled, overflow, notices = self.page.evaluate("""() => [
            [...document.querySelectorAll("input, select")].filter((it) => it.labels?.length === 0),
            document.documentElement.scrollWidth - innerWidth,
            [...document.querySelectorAll(".notice p")].map((it) => it.textContent).join(" "),
        ]""")
        assert (unlabelled, overflow) == ([], 0)
        assert not re.search(r"`|--\w|[a-z]_[a-z]|job file|[0-9a-f]{12}", notices), notices

    def download(self, name):
        self.settle()
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).click()
        return Path(download.value.path())

    def holds(self, text):
        return [path for path in self.folder.rglob("*") if path.is_file() and text in path.read_bytes()]


@pytest.fixture
def app(browser, tmp_path):
    # Narrow as a phone, and tall enough that one key answers all of a record's candidates.
    context, trouble = browser.new_context(viewport={"width": 375, "height": 3000}), []
    context.set_default_timeout(60_000)
    context.on("dialog", lambda dialog: trouble.append(dialog.message))
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("request", lambda request: "//127.0.0.1:" in request.url or trouble.append(request.url))
    app = App(tmp_path / "work", context)
    yield app
    context.close()
    app.server.kill()
    assert trouble == []


def test_bad_files_are_explained_and_mended_on_the_page(app, tmp_path):
    page = app.page
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name, people in (("May", PEOPLE[:5]), ("June", PEOPLE[5:9])):
            sheet = book.add_worksheet(name)
            for line, row in enumerate([HEADER, *people]):
                sheet.write_row(line, 0, row)
    marked = [[*HEADER, MARKUP], *([*row, MARKUP] for row in PEOPLE[32:])]
    app.add(
        "Choose your lists",
        as_file(f"{MARKUP}.csv", marked, "mac-roman"),
        as_file("empty.csv", []),
        {"name": "scan.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-1.7\n"},
        {"name": "book.xlsx", "mimeType": "text/csv", "buffer": (tmp_path / "book.xlsx").read_bytes()},
    )
    app.see("List empty: the file is empty")
    app.see("cannot be read as a list")
    expect(app.card(MARKUP).get_by_role("cell", name=MARKUP)).to_have_count(3)

    app.card("book").get_by_label("Sheet").select_option(label="June")
    app.press("Save", within=app.card("book"))
    app.see("Frank Alder")

    app.go("Columns, price", app.card(MARKUP))
    page.get_by_text("How the file is read").click()
    page.get_by_label("Encoding").select_option(label="Western Mac (mac-roman)")
    page.get_by_label("ZIP", exact=True).select_option(label="Not compared")
    page.get_by_role("textbox", name="Price").fill("cheap")
    page.keyboard.press("Enter")
    app.see("“Price” must be a number")
    page.get_by_role("textbox", name="Price").fill("12")
    app.press("Save")
    app.see("Alice Müller")
    assert (
        "columns:\n      full_name: Name\n      address: Address\n" in (app.folder / "job.yaml").read_text()
    )

    other = page.context.new_page()
    other.goto(app.link)
    other.get_by_role("link", name="Columns, price").first.click()
    other.get_by_role("textbox", name="Price").fill("99")
    app.press("Move up empty")
    other.keyboard.press("Enter")
    expect(other.get_by_text("changed in another tab")).to_be_visible()
    expect(page.get_by_role("article").first).to_have_accessible_name("empty")
    app.see("price 12")

    port = re.search(r":(\d+)/", app.link)[1]
    assert "another program" in listoverlap("app", app.folder, "--port", port, status=1).err
    assert listoverlap("app", app.folder, "--no-open").out.strip() == app.link
    page.get_by_role("button", name="Quit").click()
    app.see("your work is saved", is_stopped=True)
    assert app.server.wait().status == 0


def test_the_whole_job_from_files_to_downloads(app):
    page = app.page
    app.add("Choose your lists", as_file("house.csv", [HEADER, *PEOPLE[:25]]))
    app.add("Add a list", as_file("rented.csv", [HEADER, *PEOPLE[15:]]))
    app.add(
        "Add a suppression list", as_file("optout.csv", [HEADER, PEOPLE[0], ["", "", "01040"], PEOPLE[39]])
    )
    app.add("Add seeds", as_file("seeds.csv", [HEADER, ["Sam Seed", "1 Main St", "02100"]]))
    app.press("Count them")
    page.reload()
    app.see("How far to trust it")
    report = listoverlap("report", app.folder / "job.yaml", "--json").json
    assert round(report["overlaps"]["house&rented"]["D"]["value"]) == 10
    app.see(re.compile("10 people .* on both house and rented"))
    assert "List overlap report" in app.download("Download the report").read_text()

    app.go("Mailing")
    page.get_by_label("Test panels").select_option(label="A and B, half each")
    page.get_by_label("Kind of file").select_option(label="CSV")
    app.press("Make the mailing file")
    app.see("row 3: no whole name")
    app.press("Go on without those rows")
    app.see("1 row of optout could not be used")
    mailing = app.download("Download the mailing file")
    rows = list(csv.DictReader(mailing.read_text("utf-8-sig").splitlines()))
    wanted = [name for name, *_ in PEOPLE[1:39]] + ["Sam Seed"] * 2
    assert sorted(row["mail_addressee"] for row in rows) == sorted(wanted)
    listoverlap("merge", app.folder / "job.yaml", "--to", app.folder.parent / "by-command.csv")
    assert (app.folder.parent / "by-command.csv").read_bytes() == mailing.read_bytes()
    assert "Alice Alder" in app.download("Rows left out").read_text("utf-8-sig")
    assert app.download("Account for list brokers").read_bytes().startswith(b"PK")

    app.server.kill()
    app.see("listoverlap has stopped", is_stopped=True)
    app.start()
    app.go("Mailing")
    app.see("Kept 38 of 50 rows")
    mailing_link = page.get_by_role("link", name="Download the mailing file").evaluate("(link) => link.href")
    app.go("Look up anyone")
    page.get_by_label("Name, address or email").fill("alice alder")
    app.press("Find")
    app.press("Explain house 1")
    expect(page.locator(".sheet")).to_contain_text("optout")

    app.go("Responses")
    app.add(
        "Choose the responses",
        as_file("gifts.csv", [[*HEADER, "Gift"], *([*row, "5"] for row in PEOPLE[1:5])]),
    )
    page.get_by_label("Amounts are in").select_option("Gift")
    app.press("Trace them")
    app.see("Of 38 mailed rows, 4 responded")
    app.see("They brought 20.00")
    assert app.download("Download each response").read_bytes().startswith(b"PK")

    app.go("Review")
    app.press("Prepare the review")
    app.go("Start reviewing")
    page.get_by_label("Your name").fill("Ann")
    page.keyboard.press("Enter")
    expect(page.locator("#work")).to_be_visible()
    page.keyboard.press("Space")
    expect(page.locator("#saved")).to_have_text("✓ Saved")
    app.go("Back")
    app.see("Pairs decided")
    app.go("Mailing")
    app.see("The last file is out of date")
    assert page.request.get(mailing_link).status == 409

    app.go("Count")
    expect(page.get_by_text("out of date")).to_have_count(0)
    (seeds,) = app.holds(b"Sam Seed,1 Main St,02100\n")
    os.utime(min(set(seeds.parent.iterdir()) - {seeds}, key=lambda path: path.stat().st_mtime))
    app.see("These figures are out of date")

    app.go("Lists")
    app.go("Delete rented")
    page.get_by_label("Keep the answers").check()
    app.press("Delete")
    assert {path.parents[2].name for path in app.holds(b"Alice M\xc3\xbcller")} == {"listoverlap-runs"}
    app.go("Delete those too")
    page.get_by_label("Delete every copy").check()
    app.press("Delete")
    assert app.holds(b"Alice M\xc3\xbcller") == []
    app.see("Brian Alder")


@pytest.mark.slow
def test_the_invented_lists_show_the_better_buy_and_have_doubtful_pairs(app):
    app.press("Try invented ones")
    app.press("Count them")
    app.see("The better buy is prospects")
    app.go("Review")
    app.page.get_by_text("Settle the doubtful pairs").click()
    app.press("Find the doubtful pairs")
    app.go("Open the doubtful pairs")
    app.page.get_by_label("Your name").fill("Ann")
    app.page.keyboard.press("Enter")
    expect(app.page.locator("#work")).to_be_visible()
    app.page.keyboard.press("y")
    expect(app.page.locator("#saved")).to_have_text("✓ Saved")
    app.go("Back")
    app.go("Mailing")
    app.press("Make the mailing file")
    app.see("It obeys 1 review answer")


@pytest.mark.slow
def test_a_list_of_emails_is_offered_a_file_without_labels(app):
    app.add(
        "Choose your lists", as_file("news.csv", [["Email"], *([f"{n}@mail.example"] for n in SURNAMES[:4])])
    )
    app.go("Mailing")
    app.press("Make the mailing file")
    app.see("Kept 0 of 4 rows")
    expect(app.page.get_by_text("Download the mailing file")).to_have_count(0)
    app.press("Make it without labels")
    app.see("Kept 4 of 4 rows")


@pytest.mark.slow
def test_a_job_from_the_command_line_opens_with_its_history_and_review(app):
    lists = make_lists(app.folder, 600)
    text = """\
lists:  # Written by hand.
  subscribers: {path: "${FROM:-.}/subscribers.csv", id: customer_no}
  prospects: {path: prospects.csv, id: id}
review: {size: 200}
"""
    (job := app.folder / "job.yaml").write_text(text)
    listoverlap("run", job)
    answer_from_truth(app.folder / "listoverlap-runs" / "job" / "latest", lists.truth)
    app.see("Your lists")
    app.go("Review")
    app.see("may be out of date")
    app.press("Count again")
    app.see("Checked by review")
    app.go("Review")
    app.see("After review")
    overlap = listoverlap("report", job, "--json").json["overlaps"]["prospects&subscribers"]
    figures = [f"{overlap[key]['value']:.0f}" for key in ("unreviewed", "D")]
    assert app.page.locator(".tiles b").all_inner_texts()[:2] == figures
    app.page.get_by_text("Review more").click()
    app.press("Add them")
    app.see("Go on reviewing")
    assert re.sub(r"size: \d+", "size: 200", job.read_text()) == text != job.read_text()


@pytest.mark.slow
def test_long_work_is_cancelled_from_a_second_tab_and_leaves_nothing(app, tmp_path):
    app.add("Choose your lists", *make_lists(tmp_path / "lists", 30_000).paths.values())
    app.go("Mailing")
    app.press("Make the mailing file")
    other = app.page.context.new_page()
    other.goto(app.link)
    expect(other.locator("#stage")).not_to_have_text("Starting…")
    expect(other.get_by_role("button", name="Count them")).to_be_disabled()
    other.get_by_role("button", name="Cancel").click()
    expect(app.page.get_by_role("button", name="Make the mailing file")).to_be_enabled()
    assert {path.name for path in (app.folder / "listoverlap-app" / "job").glob("*/")} == {"lists"}
    expect(app.page.get_by_role("alert")).to_have_count(0)


@pytest.mark.slow
def test_a_double_click_runs_the_app_from_an_installed_wheel(browser, tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    home.mkdir()
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, ROOT]
    subprocess.run(install, check=True)
    variables = os.environ | {"PYTHONPATH": str(site), "HOME": str(home), "BROWSER": shutil.which("true")}
    # Windows gives such a program no standard streams.
    without_streams = ["sh", "-c", 'exec "$0" <&- >&- 2>&-', site / "bin" / "listoverlap-app"]
    with subprocess.Popen(without_streams, cwd=home, env=variables) as server:
        try:
            link = home / "listoverlap" / "listoverlap-app" / "job" / ".link"
            while not link.exists():
                assert server.poll() is None
                time.sleep(0.1)
            page = browser.new_page()
            page.goto(link.read_text())
            page.get_by_role("button", name="Try invented ones").click()
            page.get_by_role("button", name="Count them").click(timeout=60_000)
            expect(page.get_by_text("The better buy is")).to_be_visible()
            page.get_by_role("button", name="Quit").click()
            assert server.wait(60) == 0
        finally:
            server.kill()
