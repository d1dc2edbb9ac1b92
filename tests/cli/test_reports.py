"""What `check` tells a pipeline and a person: summaries, exit statuses and pages. And what it never replaces."""

import json
import os
import pickle
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from satnet_cli import InputError, read_rules

RULES = "column city: Leeds, York\nnet + tax = total\nunique id\nwarn: net <= 500\nprefer 2.5: city=York\n"


def orders(count=100, changes=()):
    rows = [[str(row + 1000), ["Leeds", "York"][row % 2], "10", "2", "12"] for row in range(count)]
    for row, column, cell in changes:
        rows[row][column] = cell
    Path("rules.txt").write_text(RULES)
    Path("orders.csv").write_text("id,city,net,tax,total\n" + "".join(",".join(row) + "\n" for row in rows))
    return "check", "orders.csv", "--rules", "rules.txt"


FAULTS = [(3, 4, "13"), (7, 4, "99"), (7, 1, "Lleeds"), (50, 0, "1001"), (60, 2, "600"), (60, 4, "602")]


def test_a_summary_counts_each_rule_and_each_row_once(satnet):
    result = satnet(*orders(changes=FAULTS), "--summary", "--json", status=1)
    assert [(each["rule"], each["rows"], each["line"], each["warn"]) for each in result.json["rules"]] == [
        ("net + tax = total", 2, 5, False),
        ("city holds a known value", 1, 9, False),
        ("unique id", 1, 52, False),
        ("warn: net <= 500", 1, 62, True),
    ]
    assert "100 rows against 3 rules: 3 failed, and 1 got only a warning" in result.err
    lines = satnet(*orders(changes=FAULTS), "--summary", status=1).out.splitlines()
    assert len(lines) == 4 and lines[0].split()[:2] == ["2", "2.0%"] and "total=13" in lines[0]


@pytest.mark.parametrize(("tolerate", "status"), [("0", 1), ("0.029", 1), ("0.03", 0), ("3%", 0), ("2", 2), ("x", 2)])
def test_a_share_of_failures_can_be_tolerated(satnet, tolerate, status):
    satnet(*orders(changes=FAULTS), "--tolerate", tolerate, status=status)


def test_a_warning_is_listed_and_a_preference_is_not(satnet):
    assert satnet(*orders(changes=FAULTS[4:])).out.splitlines()[1:] == ["62,warn: net <= 500,1060,Leeds,600,2,602"]


def test_a_key_is_unique_across_a_long_stream(satnet):
    result = satnet(*orders(60_000, [(59_999, 0, "1000")]), "--json", status=1)
    assert result.json["broken"] == [{"line": 60_001, "rule": "unique id"}]


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (range(200), "100.0% of all rows"),
        ([5, 40, *range(160, 200)], "100.0% of the rows from line 162 on"),
        (range(0, 200, 3), None),
        (range(190, 200), None),
    ],
)
def test_a_rule_that_suddenly_fails_is_pointed_out(satnet, wrong, said):
    result = satnet(*orders(200, [(row, 4, "0") for row in wrong]), status=1)
    assert said in result.err if said else "source" not in result.err


def test_python_gets_the_summary_and_the_page():
    orders(changes=FAULTS)
    rules, frame = pickle.loads(pickle.dumps(read_rules("rules.txt"))), pd.read_csv("orders.csv")
    summary = rules.check(frame, summary=True, tolerate=0.05, report="page.html")
    assert (summary.rows, summary.failed, summary.warned, summary.passed) == (100, 3, 1, True)
    assert (
        "unique id" in str(summary)
        and "unique id" in summary._repr_html_()
        and "Passed" in Path("page.html").read_text()
    )
    assert rules.check(frame, suspects=True)["suspect"].tolist()[1] == "city"
    with pytest.raises(InputError, match="would destroy"):
        rules.check("orders.csv", report="orders.csv")


def test_a_terminal_gets_the_summary_when_findings_are_many():
    own, theirs = pty.openpty()
    command = [sys.executable, "-m", "satnet_cli", *orders(300, [(row, 4, "0") for row in range(0, 300, 3)])]
    done = subprocess.run(command, stdout=theirs, stderr=subprocess.PIPE, text=True)
    shown = os.read(own, 1 << 16).decode()
    assert done.returncode == 1 and "33.3%" in shown and shown.count("\n") < 8 and "all 100 findings" in done.stderr


@pytest.mark.parametrize("victim", ["orders.csv", "rules.txt", "link.csv", "hard.csv", "./folder/../orders.csv"])
@pytest.mark.parametrize("options", [["-o"], ["--report"], ["--json", "-o"], ["--repair", "--json", "-o"]])
def test_findings_never_replace_an_input(satnet, victim, options):
    command = orders(changes=FAULTS)
    Path("folder").mkdir()
    os.symlink("orders.csv", "link.csv")
    os.link("orders.csv", "hard.csv")
    before = Path(victim).read_bytes()
    assert "would destroy" in satnet(*command, *options, victim, status=2).err and Path(victim).read_bytes() == before


@pytest.mark.parametrize("command", ["extract-clauses run -o", "sample run -o", "check cars.csv --repair --run run -o"])
def test_no_output_replaces_a_file_of_the_run(satnet, cars_run, command):
    shutil.copytree(cars_run.path, "run")
    Path("cars.csv").write_text("body\ncoupe\n")
    assert "would destroy" in satnet(*command.split(), "run/rules.json", status=2).err


def test_findings_are_saved_in_the_format_that_the_name_says(satnet):
    satnet(*orders(changes=FAULTS[:1]), "-o", "found.xlsx", status=1)
    assert [str(cell.value) for cell in openpyxl.load_workbook("found.xlsx").active[2]][:2] == [
        "5",
        "net + tax = total",
    ]


def test_a_header_with_no_rows_passes_only_if_it_has_the_columns(satnet):
    assert "0 rows against 3 rules: 0 failed" in satnet(*orders(0)).err
    satnet("check", "--rules", "rules.txt", stdin="something,else\n", status=2)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=[*quiet, "--disable-sync"])


def opened(browser, name, width):
    """The page, which must have asked for nothing else, raised no error, and fit the window."""
    page, events = browser.new_page(viewport={"width": width, "height": 500}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    page.goto(Path(name).resolve().as_uri())
    assert events == [page.url] and page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [360, 1280])
def test_the_report_in_a_browser(satnet, browser, width):
    markup = "<img src=x onerror=alert(1)></td>"
    wrong = [*FAULTS, (90, 1, markup), *((row, 4, "0") for row in range(100, 400, 5))]
    satnet(*orders(400, wrong), "--report", "page.html", status=1)
    page = opened(browser, "page.html", width)
    assert page.inner_text(".verdict b") == "Failed" and not page.locator("img").count()
    bars = [bar.bounding_box()["width"] for bar in page.locator(".bar").all()]
    assert len(bars) == 4 and bars[0] == pytest.approx(62 / 2 * bars[1], rel=0.05)
    page.click(".chart a:has-text('city holds')")
    section = page.locator(":target")
    assert 0 <= section.bounding_box()["y"] + 1 < 500
    assert section.locator("mark").all_inner_texts() == ["Lleeds", "99", markup]  # the row's other repair is shown too
    assert section.locator("ins").all_inner_texts() == ["→ Leeds", "→ 12"]
    assert page.locator("#rule-1 tbody tr").count() == 25 and "62 rows" in page.inner_text("#rule-1")


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_of_rules_in_a_browser(satnet, browser, width):
    orders()
    Path("rules.txt").write_text(RULES + "prefer 7: `<b>` >= 3\n")
    satnet("extract-clauses", "--rules", "rules.txt", "--format", "html", "-o", "page.html")
    page = opened(browser, "page.html", width)
    assert page.locator("h3").all_inner_texts() == ["net", "tax", "total", "id"]
    assert page.locator("section:last-of-type code").all_inner_texts() == ["`<b>` >= 3", "city=York"]
    page.fill("#search", "UNIQUE")
    assert page.locator("tbody code:visible").all_inner_texts() == ["unique id"]
    page.fill("#search", "nowhere")
    assert page.is_visible("#nothing")


def test_json_has_the_preferences():
    orders()
    (preference,) = json.loads(read_rules("rules.txt").export("json"))["preferences"]
    assert (preference["text"], preference["weight"]) == ("city=York", 2.5)
