"""The page, from an upload to a downloaded workbook, in headless Chromium."""

import http.client
import inspect
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import click
import pandas as pd
import pytest
from commands import as_json
from logs import FOLDER

from plals_cli.app import fields
from plals_cli.report import report
from plals_core import read
from plals_core.remedies import spell

pytestmark = pytest.mark.skipif(not find_spec("shiny"), reason="the page needs plals[app]")
WAIT = 400_000  # milliseconds: the sampler may have to be compiled


@contextmanager
def serving(folder, before=""):
    """Its process and its port. It would leave any file in the folder."""
    command = [sys.executable, "-c", f"{before}\nfrom plals_cli import main\nmain(['app', '--no-browser'])"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(folder)}
    ) as process:
        try:
            yield process, int(re.search(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[1])
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(folder := tmp_path_factory.mktemp("app")) as (_, port):
        yield port, folder


def connect(page, port):
    page.goto(f"http://127.0.0.1:{port}/")
    page.wait_for_function("() => window.Shiny?.shinyapp?.isConnected()")


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.fixture
def page(browser, server):
    """It must raise no error, ask nothing of another address, fit a phone, and leave no file."""
    port, folder = server
    page, trouble = browser.new_page(viewport={"width": 360, "height": 800}), []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
    page.on("request", lambda request: f"//127.0.0.1:{port}/" in request.url or trouble.append(request.url))
    connect(page, port)
    yield page
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert page.locator(".shiny-output-error").count() == 0
    assert trouble == []
    page.close()
    assert files_in(folder) == []


def sheets_of_the_answer(page):
    page.get_by_label("Parts that a system needs").wait_for()
    page.click("#ask")
    page.get_by_role("status").wait_for()
    page.locator("#answer > *").first.wait_for(timeout=WAIT)
    assert "could not be worked out" not in page.inner_text("#answer")
    page.locator("a#workbook[href*=download]").wait_for()
    with page.expect_download() as download:
        page.get_by_text("Download the workbook").click()
    return pd.read_excel(Path(download.value.path()), sheet_name=None)


def test_the_motors_give_a_workbook_and_the_command_that_repeats_it(page, motors_csv, tmp_path, monkeypatch):
    page.set_input_files(
        "#upload", {"name": "my motors.csv", "mimeType": "text/csv", "buffer": motors_csv.read_bytes()}
    )
    assert "18 systems of 2 components" in page.inner_text("#understood")
    page.get_by_label("Mission times").fill("102")
    sheets = sheets_of_the_answer(page)
    assert "How long will a system last?" in page.inner_text("#answers")

    monkeypatch.chdir(tmp_path)
    Path("my motors.csv").write_bytes(motors_csv.read_bytes())
    _, _, file, at, *_ = shlex.split(page.inner_text("#command"))
    again = as_json("bayes", file, at)["reliability"]
    assert sheets["Life"]["estimate"].tolist() == pytest.approx([row["estimate"] for row in again], rel=1e-12)


@pytest.mark.slow
def test_a_repair_log_asks_for_its_window(page):
    page.set_input_files("#upload", FOLDER / "outages.csv")
    message = page.get_by_role("alert").inner_text()
    assert "“When the records end”" in message
    assert "--" not in message
    assert "Back in service" in page.locator("#as_of_column option").all_inner_texts()
    for name, value in {"start": "2021-01-04", "as_of": "2024-01-05", "components": "2", "fleet_size": "13"}.items():
        page.fill(f"#{name}", value)
    page.get_by_text("Read it again").click()
    assert "34 failures" in page.inner_text("#understood")
    page.get_by_label("Repair times to compare").fill("log, 3")
    outages = sheets_of_the_answer(page)["Outages"]
    assert outages["outages"][1] < outages["outages"][0] / 3


def test_a_bad_file_and_a_bad_question_get_our_messages_and_the_page_goes_on(page):
    content = b"System,Pump A,<img src=x onerror=alert(1)>\nnorth,1,-5\n"
    page.set_input_files("#upload", {"name": "<b>.csv", "mimeType": "text/csv", "buffer": content})
    assert "<img src=x" in page.get_by_role("alert").inner_text()
    page.get_by_text("The paper's motors").click()
    page.get_by_label("Mission times").fill("soon")
    page.get_by_text("Work out the answer").click()
    assert "“Mission times”" in page.locator("#answer").get_by_role("alert").inner_text()


def drop(page, *paths):
    """As a drop does, which takes no notice that the input is for one file."""
    page.evaluate("() => document.getElementById('upload').multiple = true")
    page.set_input_files("#upload", paths)


def refusal(page):
    page.click("#ask")
    return page.locator("#answer").get_by_role("alert")


@pytest.mark.slow
def test_an_answer_comes_from_what_is_on_the_page_and_is_marked_once_that_changes(page, motors_csv):
    from playwright.sync_api import expect

    page.get_by_text("A simulated pump log").click()
    page.get_by_label("Parts that a system needs").fill("2")
    page.get_by_text("What you know about the parts").click()
    page.get_by_label("A repaired part is").select_option("as old as it was")
    page.get_by_text("What you know about the parts").click()
    page.get_by_label("Which systems will fail next?").check()
    page.get_by_label("How far ahead to look").fill("90")
    expect(page.get_by_label("A repaired part is")).to_be_visible()  # folded, but filled in
    expect(page.get_by_label("Parts that a system needs")).to_have_value("2")

    drop(page, motors_csv)
    expect(page.locator("#understood")).to_contain_text("18 systems")
    expect(page.get_by_label("Parts that a system needs")).to_have_value("")
    page.get_by_label("Mission times").fill("100, 250")
    page.get_by_label("When should the whole system be renewed?").check()
    page.get_by_label("Cost of a failure").fill("9")
    page.get_by_label("How long will it last?", exact=True).check()
    page.get_by_label("Mission times").fill("")
    page.get_by_text("All that you can say about the file").click()
    page.get_by_label("Unit of time").fill("weeks")  # and "Read it again" is not pressed
    life = sheets_of_the_answer(page)["Life"]
    assert page.inner_text("#command") == "plals report two_motors.csv --unit=weeks -o report.html -o results.xlsx"
    assert (life["unit"][0], life["estimate"][0]) == ("weeks", pytest.approx(229, rel=0.02))
    expect(page.locator("#understood")).to_contain_text("Times in weeks")

    outdated = page.get_by_text("The answer below is out of date")
    expect(outdated).to_be_hidden()
    page.get_by_label("When should the whole system be renewed?").check()
    expect(outdated).to_be_visible()
    page.get_by_label("How long will it last?", exact=True).check()
    expect(outdated).to_be_hidden()
    page.get_by_label("Mission times").fill("70")
    page.get_by_label("Unit of time").fill("days")
    page.get_by_text("Read it again").click()
    expect(page.locator("#understood")).to_contain_text("Times in days")
    expect(page.get_by_label("Mission times")).to_have_value("70")
    expect(outdated).to_be_visible()
    page.get_by_text("A simulated pump log").click()
    expect(page.locator("#answer > *")).to_have_count(0)


def test_a_question_that_is_not_whole_is_refused_before_any_fit(page):
    from playwright.sync_api import expect

    page.get_by_text("The paper's motors").click()
    for typed in ("1,000", "1,500", "12 000"):
        page.get_by_label("Mission times").fill(typed)
        expect(refusal(page)).to_contain_text(f"{typed} could be one number or several")
    page.get_by_label("Mission times").fill("")
    for key, field in {
        "forecast": "How far ahead to look",
        "renewal": "Cost of a failure",
        "conditions": "Conditions to answer for",
        "outages": "Repair times to compare",
    }.items():
        page.get_by_label(fields.QUESTIONS[key].words, exact=True).check()
        expect(refusal(page)).to_contain_text(re.compile(f"This question needs .*{field}"))


def test_two_files_are_refused_and_the_page_goes_on(page, motors_csv):
    drop(page, motors_csv, FOLDER / "outages.csv")
    assert "one at a time" in page.get_by_role("alert").inner_text()
    drop(page, motors_csv)
    assert "18 systems" in page.inner_text("#understood")


@pytest.mark.slow
def test_the_page_answers_while_a_slow_file_is_read(browser, tmp_path):
    slowly = """
import time
from plals_cli.app import work
read = work.read
work.read = lambda source, arguments: time.sleep(600 * ("motors" in source.name)) or read(source, arguments)
"""
    with serving(tmp_path, slowly) as (process, port), browser.new_page() as page:
        connect(page, port)
        page.get_by_text("The paper's motors").click()
        page.locator("#reading progress").wait_for()
        page.get_by_text("A simulated pump log").click()
        page.locator("#reading .name", has_text="pump_stations.csv").wait_for()
        process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({"SIGHUP", "SIGTERM"} & set(dir(signal))))
def test_a_signal_during_a_fit_leaves_no_file(browser, tmp_path, name):
    with serving(tmp_path) as (process, port), browser.new_page() as page:
        connect(page, port)
        page.get_by_text("A simulated pump log").click()
        page.click("#ask")
        page.get_by_role("status").wait_for()
        for _ in range(100):
            time.sleep(0.1 * (not files_in(tmp_path)))
        assert files_in(tmp_path)
        process.send_signal(getattr(signal, name))
        process.wait(30)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("port", "is_refused"), [(80, False), (8000, True)])
def test_a_browser_leaves_port_80_out_of_the_host(port, is_refused):
    from starlette.responses import PlainTextResponse

    from plals_cli.app.guard import guarded

    async def send(message):
        sent.append(message)

    sent, headers = [], [(b"host", b"127.0.0.1"), (b"origin", b"http://127.0.0.1")]
    with pytest.raises(StopIteration):  # nothing in it waits, so it needs no event loop
        guarded(PlainTextResponse(""), port)({"type": "http", "headers": headers}, None, send).send(None)
    assert sent[0]["status"] == (403 if is_refused else 200)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "elsewhere.invalid"}, 403),
        ({"Origin": "http://elsewhere.invalid"}, 403),
        ({"Content-Length": str(2**30)}, 413),
    ],
)
def test_it_refuses_other_hosts_and_origins_and_large_uploads(server, headers, status):
    connection = http.client.HTTPConnection("127.0.0.1", server[0], timeout=30)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_python_the_report_and_the_form_have_the_same_options():
    shown = {field.option.name for field in (*fields.READING, fields.REQUIRED)}
    assert shown == inspect.signature(read).parameters.keys() - {"source", "register", "mapping"}  # it takes one file
    known = {flag for param in report.params if isinstance(param, click.Option) for flag in param.opts}
    assert {field.option.flag for question in fields.QUESTIONS.values() for field in question.asked} <= known


def test_a_remedy_names_the_forms_field():
    said = fields.in_form_terms(f"Fit with {spell('clock', 'age')}, {spell('start', 'DATE')} or {spell('draws')}.")
    assert said == (
        "Fit with “After a failure, the other parts: keep their wear”, “When the systems were new” or --draws (in the "
        "command)."
    )
