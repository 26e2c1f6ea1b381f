"""The page, from an upload to a downloaded workbook, in headless Chromium."""

import http.client
import os
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import click
import pandas as pd
import pytest
from commands import as_json
from logs import FOLDER

from plals_cli.app import fields
from plals_cli.input_flags import _FLAGS
from plals_cli.report import report

pytestmark = pytest.mark.skipif(not find_spec("shiny"), reason="the page needs plals[app]")
WAIT = 400_000  # milliseconds: the sampler may have to be compiled


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its port, and the folder in which it would leave any file."""
    folder = tmp_path_factory.mktemp("app")
    command = [sys.executable, "-m", "plals_cli", "app", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(folder)}
    ) as process:
        try:
            yield int(re.search(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[1]), folder
        finally:
            process.terminate()


@pytest.fixture
def page(browser, server):
    """It must raise no error, ask nothing of another address, fit a phone, and leave no file."""
    port, folder = server
    page, trouble = browser.new_page(viewport={"width": 360, "height": 800}), []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
    page.on("request", lambda request: f"//127.0.0.1:{port}/" in request.url or trouble.append(request.url))
    page.goto(f"http://127.0.0.1:{port}/")
    page.wait_for_function("() => window.Shiny?.shinyapp?.isConnected()")
    yield page
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert page.locator(".shiny-output-error").count() == 0
    assert trouble == []
    page.close()
    assert [path for path in folder.rglob("*") if path.is_file()] == []


def sheets_of_the_answer(page):
    page.get_by_label("Parts that a system needs").wait_for()
    page.get_by_text("Work out the answer").click()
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
    page.get_by_label("Repair times to compare").fill("log,3")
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


def test_the_form_has_every_flag_for_reading_and_none_that_the_report_lacks():
    assert {field.flag for field in fields.READING} == {flag.split("/")[0] for flag, _ in _FLAGS.values()}
    known = {flag for param in report.params if isinstance(param, click.Option) for flag in param.opts}
    assert {field.flag for field in fields.ASKING} <= known


def test_the_reports_remedies_name_the_forms_fields():
    said = fields.with_labels("Fit with --clock age, or add it with <code>--effect</code>.")
    assert "“After a failure, the other parts: keep their wear”" in said
    assert "--" not in said
