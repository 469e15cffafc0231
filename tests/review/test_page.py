"""The page in a real browser, against a real server process."""

import os
import re
import shutil
import signal
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from pipeline.review.outcome import load_verdicts
from pipeline.review.shortlists import shortlists
from pipeline.review.storage import DEEP, LOG, read_log, read_queue, write_queue
from pipeline.review.stored_lists import reopen_lists
from tests.review.schools import write_schools
from tests.runs.harness import Command

MARKUP = " <script>alert(1)</script><img src=x>"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    expect.set_options(timeout=60_000)  # For a busy machine.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory, write_job, listoverlap, browser):
    folder = tmp_path_factory.mktemp("page")
    job = write_job(folder, note=MARKUP, review={"size": 6, "rematch": 1})
    listoverlap("run", job, "--out", folder / "run")
    # Every record is opened to its deep search, so that each comes with several candidates.
    queue = read_queue(folder / "run")
    with reopen_lists(folder / "run") as lists:
        deep = shortlists(lists, [item.record for item in queue.items], [DEEP] * len(queue.items))
    items = tuple(
        replace(item, candidates=one.candidates, offers=one.offers, depth=DEEP)
        for item, one in zip(queue.items, deep, strict=True)
    )
    write_queue(folder / "run", replace(queue, items=items, chances=(1.0, 1.0)))
    return folder / "run"


@pytest.fixture
def run(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")


@pytest.fixture
def serve(run):
    servers = []

    def start():
        servers.append(Command("review", "serve", run))
        return servers[-1], servers[-1].link()

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def sign_in(browser):
    """Whatever a test does, the page must run no list's text and ask nothing of any other host."""
    context, trouble = browser.new_context(viewport={"width": 1600, "height": 1400}), []

    def open_page(link, name):
        page = context.new_page()
        origin = link.partition("?")[0]
        page.on("dialog", lambda dialog: trouble.append(dialog.message))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith(origin) or trouble.append(request.url))
        page.goto(link)
        page.get_by_label("Your name").fill(name)
        page.keyboard.press("Enter")
        expect(page.locator("#who")).to_have_text(name)
        return page

    yield open_page
    context.close()
    assert trouble == []


def press(page, key, *, saves=True):
    """Wait for the record to be saved or taken back, which changes the count of decisions."""
    before = page.locator("#count").inner_text()
    page.keyboard.press(key)
    if saves:
        expect(page.locator("#count")).not_to_have_text(before)


def answer_truly(page, wrong=()):
    """An id is the list's name and the person's number. `wrong` are candidates to answer the other way."""
    # A key for a candidate that is answered already would fall on the next record.
    rows = (".subject", '.candidate[data-answer=""]')
    subject, ids = (page.locator(f"{row} .id").all_inner_texts() for row in rows)
    for id in ids:
        press(page, "y" if (id[1:] == subject[0][1:]) != (id in wrong) else "n", saves=id == ids[-1])


def finish(page):
    while page.locator("#work").is_visible():
        answer_truly(page)


def test_keys_answer_and_undo_and_a_killed_server_loses_nothing(run, serve, sign_in):
    server, link = serve()
    page = sign_in(link, "<b>Ann</b>")
    expect(page.locator(".subject")).to_contain_text(MARKUP.strip())
    assert page.locator("main script, main img, header b").count() == 0
    count = page.locator(".candidate").count()
    for _ in range(count - 1):
        press(page, "u", saves=False)
    press(page, "y")
    assert [d.answer for d in read_log(run)[0].decisions] == ["unsure"] * (count - 1) + ["yes"]

    subject = page.locator(".subject").inner_text()
    press(page, "s")
    press(page, "z")
    assert page.locator(".subject").inner_text() == subject
    press(page, "Space")

    server.kill()
    server.wait()
    subject = page.locator(".subject").inner_text()
    page.keyboard.press("Space")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert page.locator(".subject").inner_text() == subject
    assert [entry.decisions[-1].answer for entry in read_log(run)] == ["yes", "no"]

    server, link = serve()
    page = sign_in(link, "<b>Ann</b>")
    expect(page.locator("#count")).to_contain_text(f"{sum(len(e.decisions) for e in read_log(run))} of")
    assert page.locator(".subject").inner_text() == subject
    server.send_signal(signal.SIGTERM)
    assert "listoverlap report" in server.wait().out


def test_answers_that_could_not_be_saved_can_be_sent_again(run, serve, sign_in):
    page = sign_in(serve()[1], "Ann")
    (run / LOG).unlink()
    (run / LOG).mkdir()
    page.keyboard.press("Space")
    expect(page.get_by_role("alert")).to_contain_text("Cannot write")
    (run / LOG).rmdir()
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#saved")).to_contain_text("Saved")
    assert len(read_log(run)) == 1


def test_nothing_is_answered_unseen(run, serve, sign_in):
    page = sign_in(serve()[1], "Ann")
    page.locator("#none").hover()
    for clicks in (1, 2):
        page.mouse.down(click_count=clicks)
        page.mouse.up(click_count=clicks)
        expect(page.locator("#saved")).to_contain_text("Saved")
    page.set_viewport_size({"width": 400, "height": 500})
    page.keyboard.press("Space")
    expect(page.locator(".candidate").first).to_have_attribute("data-answer", "no")
    expect(page.locator(".candidate").last).to_have_attribute("data-answer", "")
    assert len(read_log(run)) == 1


def test_search_rematch_and_adjudication(run, serve, sign_in):
    link = serve()[1]
    ann = sign_in(link, "Ann")
    ann.keyboard.press("/")
    ann.keyboard.type("Hamish Gupta Birch Lane")
    ann.keyboard.press("Enter")
    found = ann.locator(".hit .id").first.inner_text()
    ann.locator(".hit").first.get_by_role("button", name="Yes").click()
    answer_truly(ann)
    while ann.locator("#work").is_visible():
        answer_truly(ann, wrong=[found] if ann.locator(".candidate").count() == 1 else [])
    expect(ann.locator("#rest")).to_contain_text("someone else")

    bo = sign_in(link, "Bo")
    assert found not in bo.locator(".candidate .id").all_inner_texts()
    finish(bo)

    cy = sign_in(link, "Cy")
    cy.get_by_role("button", name="Settle 1 disagreement").click()
    expect(cy.locator(".candidate .id")).to_have_text(found)
    press(cy, "y")
    (verdict,) = [verdict for verdict in load_verdicts(run).queue if verdict.adjudicated]
    assert verdict.candidates[-1].rank is None
    readings = (verdict.first, verdict.second, verdict.adjudicated)
    assert [(r.reviewer, r.answers[-1]) for r in readings] == [("Ann", "yes"), ("Bo", "no"), ("Cy", "yes")]
    expect(cy.locator("#headline")).to_contain_text("on both lists")
    expect(cy.locator("#margin")).to_contain_text("Margin ±")


def test_a_retried_undo_and_a_closed_tab(run, serve, sign_in):
    link = serve()[1]
    ann = sign_in(link, "Ann")
    press(ann, "s")
    subject = ann.locator(".subject").inner_text()
    press(ann, "s")
    ann.route("**/undo?*", lambda route: (route.fetch(), route.abort()), times=1)  # the reply is lost
    ann.keyboard.press("z")
    ann.get_by_role("button", name="Try again").click()
    expect(ann.locator("#saved")).to_have_text("Taken back")
    assert (ann.locator(".subject").inner_text(), len(read_log(run))) == (subject, 1)

    record = ann.locator(".subject .id").inner_text()
    ann.close(run_before_unload=True)
    bo, seen = sign_in(link, "Bo"), set()
    while bo.locator("#work").is_visible():
        seen.add(bo.locator(".subject .id").first.inner_text())
        press(bo, "s")
    assert record in seen
    expect(bo.locator("#rest")).to_contain_text("checked by two different people")


def test_keys_after_a_search_answer_the_hit_and_more_hits_can_be_had(run, serve, sign_in):
    page = sign_in(serve()[1], "Ann")
    page.keyboard.press("/")
    page.keyboard.type("Lane Road")
    page.keyboard.press("Enter")
    expect(page.locator("#searched")).to_contain_text("Only the best are shown")
    assert page.locator(".hit").count() <= 12
    page.get_by_role("button", name="Show more").click()
    expect(page.locator(".hit").nth(12)).to_be_attached()

    hit = page.locator(".hit .id").first.inner_text()
    for key in ("y", "ArrowDown", "y"):  # the first has no row to fall on
        page.keyboard.press(key)
    press(page, "s")
    assert [(d.id, bool(d.found)) for d in read_log(run)[0].decisions if d.answer == "yes"] == [(hit, True)]


def test_the_page_teaches_as_it_goes_and_shows_what_that_changed(tmp_path, listoverlap, sign_in):
    listoverlap("run", write_schools(tmp_path, review={"size": 100}), "--out", run := tmp_path / "run")
    server = Command("review", "serve", run)
    try:
        page = sign_in(server.link(), "Ann")
        while read_queue(run).awaits_audit or len(read_log(run)) < 60:
            answer_truly(page)
        expect(page.locator("#payoff")).to_have_text(re.compile(r"\d\d links changed, about \d+ still wrong"))
        expect(page.locator("#margin")).to_contain_text("Margin so far ±")
        expect(page.locator("#result")).to_be_hidden()
    finally:
        server.kill()
