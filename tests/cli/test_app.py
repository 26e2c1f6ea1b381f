"""The page, from an upload to a downloaded workbook, in headless Chromium."""

import asyncio
import http.client
import inspect
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec

import click
import numpy as np
import pandas as pd
import pytest
from commands import run
from logs import FOLDER, ORDERS, REGISTER

import plals_bayes
from plals_cli.app import fields
from plals_cli.app.sources import Files
from plals_cli.app.worker import PAGE, Asked, Worker
from plals_cli.report import report
from plals_core import read
from plals_core.declared import OPTIONS
from plals_core.remedies import spell

pytestmark = pytest.mark.skipif(not find_spec("shiny"), reason="the page needs plals[app]")
CANCELLED = FOLDER.parent / "fleets" / "cancelled.csv"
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
    """The server may remove a folder meanwhile, which this way of looking passes over."""
    return [name for _, _, names in os.walk(folder) for name in names]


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
    for _ in range(100):  # a reading may be under way
        time.sleep(0.1 * bool(files_in(folder)))
    assert files_in(folder) == []


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=30_000)
    return sync_api.expect(locator)


def answer_after(page, action):
    action()
    page.locator("#working").wait_for()
    page.locator("#working").wait_for(state="detached", timeout=WAIT)
    expect(page.locator("#answer > h2")).to_be_focused()
    expect(page.locator("#answer > h2")).to_be_in_viewport()
    return " ".join(page.inner_text("#answer").split())


def download(page, what, folder):
    page.locator(f"a[href*=download]:has-text('Download the {what}')").wait_for()
    with page.expect_download(timeout=WAIT) as found:
        tab_to(page, page.get_by_text(f"Download the {what}")).press("Enter")
    found.value.save_as(path := folder / found.value.suggested_filename)
    return path


def tab_to(page, locator):
    """By the keyboard alone, forwards or backwards."""
    expect(locator).to_be_visible()
    is_later = locator.evaluate("wanted => document.activeElement.compareDocumentPosition(wanted) & 4")
    for _ in range(120):
        if locator.evaluate("wanted => wanted === document.activeElement"):
            return page.keyboard
        page.keyboard.press("Tab" if is_later else "Shift+Tab")
    raise AssertionError(f"{locator} cannot be reached")


def drop(page, files, box="#upload"):
    given = [{"name": name, "mimeType": "text/csv", "buffer": content} for name, content in files.items()]
    page.set_input_files(box, given)


def run_as_shown(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    for line in page.inner_text("#command").splitlines():
        run(*shlex.split(line)[1:])
    return pd.read_excel("results.xlsx", sheet_name=None)


def test_from_the_utilitys_two_files_to_a_stations_options_by_keyboard(page, tmp_path):
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Tab")
        page.keyboard.press("Space")
    chooser.value.set_files([REGISTER, ORDERS])
    doubt = page.locator("#doubt").inner_text()
    assert "“When the records end”" in doubt
    assert not re.search("--|as_of", doubt)
    tab_to(page, page.get_by_role("textbox", name="When the records begin (needed)")).type("2019-01-01")
    tab_to(page, page.get_by_role("textbox", name="When the records end (needed)")).type("2025-01-01\n")
    expect(page.locator("#understood")).to_contain_text("860 failures, 142 planned replacements")

    tab_to(page, page.get_by_label("Role of Problem Code")).type("f")
    expect(page.get_by_label("Seal counts as")).to_be_visible()
    expect(page.get_by_label("Role of Problem Code")).to_be_focused()
    tab_to(page, page.get_by_label("Meaning of Preventive in Order Type")).type("s")
    expect(page.locator("#understood")).to_contain_text("860 failures, 235 other stops")
    expect(page.locator("#understood")).to_be_in_viewport()

    first = answer_after(page, lambda: tab_to(page, page.get_by_label("How far ahead to look (days)")).press("Enter"))
    assert "In the year from 1 January 2025, these 40 systems can expect" in first
    assert "The main cause is “Blockage”" in first
    station = page.locator("#ranking").get_by_role("button", name="SPS12")
    second = answer_after(page, lambda: tab_to(page, station).press("Enter"))
    assert "As things are, SPS12 can expect" in second
    assert "In the log it had 70 failures and 6 outages" in second
    third = answer_after(page, lambda: tab_to(page, page.get_by_label("Numbers of parts to compare")).type("3\n"))
    assert "With 3 parts, that falls to" in third

    sheets = pd.read_excel(download(page, "workbook", tmp_path), sheet_name=None)
    now, with_three = sheets["Outages"]["outages"]
    assert (now, with_three) == (pytest.approx(1.31, rel=0.4), pytest.approx(0.1, abs=0.1))  # the simulation's truth
    assert (len(sheets["Forecast"]), len(sheets["Parts"]), set(sheets["Stops"]["system"])) == (40, 101, {"SPS12"})
    with page.context.browser.new_page() as printed:
        printed.goto(download(page, "report", tmp_path).as_uri())
        printed.evaluate("() => document.getElementById('outages').remove()")
        assert len(re.findall(rb"/Type /Page\b", printed.pdf(format="Letter"))) == 2


def test_the_motors_are_fitted_once_and_the_command_repeats_the_answer(page, motors_csv, tmp_path, monkeypatch):
    name = f"-my motors' {'very ' * 30}long name.csv"
    drop(page, {name: motors_csv.read_bytes()})
    expect(page.locator("#understood")).to_contain_text("18 systems of 2 components")
    answer_after(page, page.locator("#ask").click)
    page.get_by_label("Mission times").fill("102")
    assert "of still working after 102" in answer_after(page, lambda: page.keyboard.press("Enter"))
    (kept := tmp_path / "kept").mkdir()
    life = pd.read_excel(download(page, "workbook", kept), sheet_name="Life")
    assert plals_bayes.load(download(page, "fit", kept)).settings["times"] == []  # it was made before those were given

    (tmp_path / name).write_bytes(motors_csv.read_bytes())
    assert run_as_shown(page, tmp_path, monkeypatch)["Life"]["estimate"].tolist() == life["estimate"].tolist()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_text("Copy the command").click()
    expect(page.locator("#copied")).to_have_text("Copied.")
    assert page.evaluate("() => navigator.clipboard.readText()") == page.inner_text("#command")


def test_a_value_in_doubt_is_picked_and_the_mapping_reads_the_next_export(page, tmp_path):
    log = CANCELLED.read_text()
    drop(page, {"may.csv": log.replace("Rejected", "XK").encode()})
    for label, text in {"begin": "2021-01-01", "records end": "2023-01-01", "in a system": "2", "in all": "3"}.items():
        page.get_by_role("textbox", name=label).fill(text)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Meaning of XK")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Meaning of XK").select_option("no stop")
    expect(page.locator("#understood")).to_contain_text("7 failures")
    mapping = download(page, "mapping", tmp_path).read_bytes()

    drop(page, {"corrected.csv": log.replace("Rejected", "XK").replace("Cancelled", "Closed").encode()})
    expect(page.locator("#files")).to_contain_text("settings were kept")
    expect(page.locator("#understood")).not_to_contain_text("7 failures")
    expect(page.get_by_label("Meaning of XK")).to_have_value("no stop")

    page.get_by_text("Start afresh").click()
    expect(page.locator("#understood")).to_have_count(0)
    drop(page, {"june.csv": log.replace("Rejected", "XK").encode(), "mapping.json": mapping})
    expect(page.locator("#understood")).to_contain_text("7 failures")


def test_sheets_are_picked_and_other_records_start_afresh(page, motors_csv, tmp_path):
    with pd.ExcelWriter(book := tmp_path / "fleet.xlsx") as writer:
        for name, path in (("Orders", ORDERS), ("Assets", REGISTER)):
            pd.read_csv(path).to_excel(writer, sheet_name=name, index=False)
    page.set_input_files("#upload", book)
    page.get_by_role("combobox", name="Register").select_option("Assets")
    expect(page.get_by_label("Role of Make")).to_be_visible()
    page.get_by_role("textbox", name="begin").fill("2019-01-01")
    page.get_by_role("textbox", name="records end").fill("2025-01-01")
    page.keyboard.press("Enter")
    expect(page.locator("#understood")).to_contain_text("40 systems")
    page.set_input_files("#upload", motors_csv)
    expect(page.locator("#understood")).to_contain_text("18 systems")
    expect(page.get_by_role("textbox", name="records end")).to_have_value("")


def test_bad_files_get_our_messages_and_the_page_goes_on(page, motors_csv):
    drop(page, {"<b>.csv": b"System,Pump A,<img src=x onerror=alert(1)>\nnorth,1,-5\n"})
    expect(page.locator("#doubt")).to_contain_text("<img src=x")
    drop(page, dict.fromkeys(("a.csv", "b.csv", "c.csv"), b"x"))
    expect(page.locator("#files")).to_contain_text("That was 3 files")
    drop(page, {"fit.nc": b"x"})
    expect(page.locator("#files")).to_contain_text("is a saved fit")
    page.set_input_files("#upload", motors_csv)
    expect(page.locator("#understood")).to_contain_text("18 systems")


def test_a_mistake_is_caught_at_its_field_before_any_fit(page):
    page.get_by_text("The paper's motors").click()
    times = page.get_by_label("Mission times (days)")
    for typed, said in {"1,500": "could be one number", "12 000": "could be one", "soon": "“soon” will not"}.items():
        times.fill(typed)
        expect(times).to_have_accessible_description(re.compile(said))
    times.press("Enter")
    for key, label in {"forecast": "How far ahead", "renewal": "planned renewal", "outages": "Repair times"}.items():
        page.get_by_label(fields.OF_LIVES[key].words).check()
        page.click("#ask")
        needed = page.get_by_role("textbox", name=re.compile(f"{label}.*needed"))
        expect(needed).to_have_accessible_description("This question needs it.")
        expect(needed).to_be_focused()
    (end := page.get_by_label("When the records end")).fill("2024-13-30")
    expect(end).to_have_accessible_description(re.compile("Write a date"))
    expect(page.locator("#working, #answer > *")).to_have_count(0)


@pytest.mark.slow
def test_an_examples_answer_is_marked_once_a_field_changes_and_its_command_runs(page, tmp_path, monkeypatch):
    page.get_by_text("The paper's motors").click()
    page.get_by_label("When should the whole system be renewed?").check()
    page.get_by_label("Cost of a failure").fill("9")
    page.get_by_label("How long will a new system last?").check()  # so that cost is out of view, and is not used
    assert "On average, 229 days" in answer_after(page, page.locator("#ask").click)
    assert page.inner_text("#command").endswith("report motors.csv --unit days -o report.html -o results.xlsx")
    assert run_as_shown(page, tmp_path, monkeypatch)["Life"]["estimate"][0] == pytest.approx(229, abs=0.5)

    outdated = page.get_by_text("The answer below is out of date")
    expect(outdated).to_be_hidden()
    page.get_by_label("When should the whole system be renewed?").check()
    expect(outdated).to_be_visible()
    page.get_by_label("How long will a new system last?").check()
    expect(outdated).to_be_hidden()
    page.get_by_label("Mission times").fill("70")
    page.get_by_label("Unit of time").fill("weeks")
    page.get_by_text("Read it again").click()
    expect(page.get_by_label("Mission times (weeks)")).to_have_value("70")
    expect(outdated).to_be_visible()
    page.get_by_text("A simulated water utility").click()
    expect(page.locator("#answer > *")).to_have_count(0)


@pytest.mark.slow
def test_a_law_and_a_condition_are_picked(page):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"Site": ["wet", "dry"] * 15})
    table[["Pump A", "Pump B"]] = (rng.weibull(2, (30, 2)) * np.array([[100], [400]] * 15)).round(1) + 1
    drop(page, {"pumps.csv": table.to_csv(index=False).encode()})
    page.get_by_text("What you know about the parts").click()
    page.get_by_label("Site: how it changes life").select_option("group")
    page.get_by_label("Site: answer for").select_option("wet")
    assert re.search("How long will a system last at Site.*wet", answer_after(page, page.locator("#ask").click))


@pytest.mark.slow
def test_a_stopped_fit_and_a_lost_server_say_so(browser, tmp_path):
    with serving(tmp_path) as (process, port), browser.new_page() as page:
        connect(page, port)
        page.get_by_text("A simulated water utility").click()
        page.click("#ask")
        page.get_by_text("Stop", exact=True).click()
        expect(page.locator("#answer")).to_contain_text("It was stopped")
        expect(page.locator("#lost")).to_be_hidden()
        process.terminate()
        expect(page.locator("#lost")).to_be_in_viewport()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there a stop ends the worker")
def test_stopping_a_second_question_keeps_the_fit():
    async def ask_stop_and_ask():
        worker, files = Worker(), Files.of_example("motors")
        await worker.make(Asked(files, ()), PAGE)
        first = worker._process
        slow = asyncio.create_task(worker.make(Asked(files, ("--level", "0.9")), PAGE))
        await asyncio.sleep(0.3)
        slow.cancel()
        page = await worker.make(Asked(files, ("--at", "77")), PAGE)
        is_the_same = worker._process is first
        await worker.close()
        return slow.cancelled(), is_the_same, b"after 77" in page

    with ThreadPoolExecutor(1) as pool:  # Playwright has this thread's event loop
        assert pool.submit(asyncio.run, ask_stop_and_ask()).result() == (True, True, True)


@pytest.mark.slow
def test_the_page_answers_while_a_slow_file_is_read(browser, tmp_path):
    slowly = """
import time
from plals_cli.app import reading
read = reading.read
reading.read = lambda files, arguments: time.sleep(600 * (files.example == "motors")) or read(files, arguments)
"""
    with serving(tmp_path, slowly) as (process, port), browser.new_page() as page:
        connect(page, port)
        page.get_by_text("The paper's motors").click()
        page.get_by_text("Reading… 1 s").wait_for()
        page.get_by_text("A simulated water utility").click()
        page.locator("#files .name", has_text=ORDERS.name).wait_for()
        process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({"SIGHUP", "SIGTERM"} & set(dir(signal))))
def test_a_signal_during_a_fit_leaves_no_file(browser, tmp_path, name):
    with serving(tmp_path) as (process, port), browser.new_page() as page:
        connect(page, port)
        page.get_by_text("A simulated water utility").click()
        page.click("#ask")
        page.locator("#working").wait_for()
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
    by_lists = {"failure_code", "planned_code", "mapping"}  # the lists of meanings, and a dropped file
    assert set(fields.READING) == inspect.signature(read).parameters.keys() - {"source", *by_lists}
    known = {flag for param in report.params if isinstance(param, click.Option) for flag in param.opts}
    questions = (*fields.OF_A_LOG.values(), *fields.OF_LIVES.values())
    assert {OPTIONS[name].flag for question in questions for name in (*question.options, *fields.OF_THE_FIT)} <= known


def test_a_remedy_names_the_forms_field():
    said = fields.in_form_terms(f"Fit with {spell('clock', 'age')}, {spell('start', 'DATE')} or {spell('draws')}.")
    assert said == (
        "Fit with “After a failure, the other parts: keep their wear”, “When the systems were new” or --draws (in the "
        "command)."
    )
    assert fields.in_form_terms(spell("ignore", "Notes")) == "“not used” in the list above “Notes”"


def test_picking_one_more_column_of_times_keeps_the_others():
    form = {fields.keyed("guess", "A"): "time", fields.keyed("guess", "B"): "unused", "of_lives": "yes"}
    assert fields.of_reading(form) == ()
    assert fields.of_reading(form | {fields.keyed("role", "B"): "time"}) == ("--time", "A", "--time", "B")
