"""Databases as the sources of `train`, `check` and `round`."""

import csv
import socket
import subprocess
import sys
import traceback
from pathlib import Path

import pytest
from engines import PASSWORD, Engine

from satnet_cli import InputError, load_run, read_rules
from satnet_cli.data import connections, databases

RULES = "total = price * quantity\nunique id\nwarn: price <= 50\npaid=cash -> delivery=pickup\n"
NAMES = ["id", "price", "quantity", "total", "paid", "delivery"]
TYPES = {"id": "INTEGER", "price": "DOUBLE PRECISION", "quantity": "INTEGER", "total": "DOUBLE PRECISION"}
WRONG = {
    700: [700, 2, 2, 5, "card", "post"],
    800: [3, 2, 2, 4, "card", "post"],
    900: [900, 60, 1, 60, "cash", "pickup"],
}


def orders(count=1000, wrong=WRONG):
    ways = [("cash", "pickup"), ("card", "post"), ("card", "pickup")]
    right = ([n, n % 37 + 0.5, n % 5 + 1, (n % 37 + 0.5) * (n % 5 + 1), *ways[n % 3]] for n in range(1, count + 1))
    return [wrong.get(row[0], row) for row in right]


@pytest.fixture
def shop(engine):
    Path("rules.txt").write_text(RULES)
    engine.load("Orders", NAMES, orders(), TYPES)
    return engine.source, "--table", "orders", "--rules", "rules.txt"


@pytest.fixture
def fetched(monkeypatch):
    """How many rows leave the database in each batch."""
    counts, batches = [], connections.Connection.batches

    def counting(*arguments):
        for batch in batches(*arguments):
            counts.append(len(batch))
            yield batch

    monkeypatch.setattr(connections.Connection, "batches", counting)
    return counts


def test_check_prints_what_it_does_for_a_file_and_fetches_little(satnet, shop, fetched):
    with open("orders.csv", "w", newline="") as file:
        csv.writer(file).writerows([NAMES, *orders()])
    stored, plain = satnet("check", *shop, status=1), satnet("check", "orders.csv", *shop[3:], status=1)
    found = [[row[1:] for row in csv.reader(own.out.splitlines())] for own in (stored, plain)]
    assert found[0] == found[1] and len(found[0]) == 4 and stored.err == plain.err
    assert fetched == [300, 1, 3]  # the first rows, the count, and the findings


def test_the_first_rows_need_not_show_the_decimal_mark(engine):
    Path("rules.txt").write_text("price <= 2\ncolumn price: numbers from 0 to 2 by 0.1; decimal comma")
    engine.load("prices", ["price"], [["1"]] * 300 + [["1,5"], ["1.000,5"]])
    assert [row["price"] for row in read_rules("rules.txt").check(engine.source, table="prices")] in (
        [1000.5],
        ["1.000,5"],
    )


def test_summary_tolerance_and_report(satnet, shop):
    done = satnet("check", *shop, "--summary", "--json", "--tolerate", "0.2%", "--report", "report.html")
    assert (done.json["examples"], done.json["failed"], done.json["warned"]) == (1000, 2, 1)
    page = Path("report.html").read_text()
    assert "unique id" in page and "see line 3" in page and "s3cr3t" not in page + done.err
    satnet("check", *shop, "--tolerate", "0.1%", status=1)


def test_round_fills_blanks_and_changes_no_database(satnet, engine):
    Path("rules.txt").write_text("paid=cash -> delivery=pickup\ncolumn paid: cash, card\ncolumn delivery: pickup, post")
    engine.load("asked", ["paid", "delivery"], [["cash", None]])
    done = satnet("round", engine.source, "--table", "asked", "--rules", "rules.txt")
    assert done.out == "paid,delivery\ncash,pickup\n" and engine.run("SELECT * FROM asked")[1] == [("cash", None)]


def test_training_samples_in_the_database_and_keeps_no_password(satnet, postgres, fetched, monkeypatch):
    monkeypatch.setattr(databases, "SAMPLE_ROWS", 300)
    postgres.load("history", NAMES, orders(3000, {}), TYPES)
    Path("known.txt").write_text("quantity <= 4")
    done = satnet("train", "table", postgres.source, "--table", "history", "--out", "run", "--rules", "known.txt")
    assert "Sampled 300 of the 3,000 rows" in done.err and fetched[:2] == [1, 300]
    assert "unique id" in str(load_run("run").rules())
    assert not [path for path in Path("run").iterdir() if b"s3cr3t" in path.read_bytes()]
    assert "s3cr3t" not in done.out + done.err


def test_a_missing_table_or_column(satnet, shop):
    assert "has no table 'ordrs'. Did you mean 'Orders'?" in satnet("check", *shop, "--table", "ordrs", status=2).err
    Path("rules.txt").write_text("required discount")
    assert "no column 'discount'" in satnet("check", *shop, status=2).err


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb"])
def test_a_file_is_never_written(satnet, dialect):
    Path("rules.txt").write_text(RULES)
    Engine(dialect, "shop.db").load("orders", NAMES, orders(), TYPES)
    before = Path("shop.db").read_bytes()
    for source in ("shop.db", f"{dialect}:///shop.db"):
        for command in (["check", "-o"], ["check", "--report"], ["check", "--repair", "-o"], ["round", "-o"]):
            assert "only reads" in satnet(*command, "shop.db", source, "--rules", "rules.txt", status=2).err
    satnet("check", f"{dialect}:///shop.db", "--rules", "rules.txt", status=1)
    satnet("check", f"{dialect}:///none.db", "--rules", "rules.txt", status=2)
    assert Path("shop.db").read_bytes() == before and {p.name for p in Path().iterdir()} == {"rules.txt", "shop.db"}
    Path("cut.db").write_bytes(before[:5000])
    assert "Check that the file is whole" in satnet("check", "cut.db", "--rules", "rules.txt", status=2).err
    assert "cannot be piped" in satnet("check", "--rules", "rules.txt", stdin=before, status=2).err


def test_postgres_is_only_read(satnet, postgres):
    Path("rules.txt").write_text("n > 0")
    postgres.run("CREATE SEQUENCE counter; CREATE VIEW counting AS SELECT nextval('counter') AS n")
    assert "read-only" in satnet("check", postgres.source, "--table", "counting", "--rules", "rules.txt", status=2).err


def test_a_dropped_connection_is_no_pass(postgres):
    Path("rules.txt").write_text("n > 0")
    postgres.run("CREATE VIEW endless AS SELECT -n AS n FROM generate_series(1, 150000) n")
    parts = read_rules("rules.txt").findings(postgres.source, table="endless")
    assert not next(parts).findings and next(parts).findings
    postgres.run("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE query LIKE 'FETCH%'")
    with pytest.raises(InputError, match="stopped answering"):
        list(parts)


def test_no_failure_shows_a_password(satnet, postgres):
    Path("rules.txt").write_text(RULES)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        down = f"127.0.0.1:{closed.getsockname()[1]}/shop"
        for url, message in [
            (f"postgresql://me:s3cr3t@{down}", "cannot be reached"),
            (f"postgres://me@{down}?password=s3cr3t", "cannot be reached"),
            (f"postgresql://me:{PASSWORD}@{down}", "%40"),
            (postgres.source.replace("%40ss", "x"), "password authentication failed"),
            (f"postgresql+pg8000://me:s3cr3t@{down}", "pip install pg8000"),
            (f"nosuch://me:s3cr3t@{down}", "needs the driver nosuch"),
        ]:
            done = satnet("check", url, "--table", "orders", "--rules", "rules.txt", status=2)
            assert message in done.err and "s3cr3t" not in done.err and not done.out and done.err.count("error:") == 1
            with pytest.raises(InputError) as caught:
                read_rules("rules.txt").check(url, table="orders")
            assert "s3cr3t" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("module", "command"),
    [("duckdb", "duckdb"), ("sqlalchemy", 'sqlalchemy "psycopg[binary]"'), ("psycopg", '"psycopg[binary]"')],
)
def test_a_missing_driver_is_named(satnet, monkeypatch, postgres, module, command):
    Path("rules.txt").write_text(RULES)
    Engine("duckdb", "shop.db").run("CREATE TABLE a (b INT)")
    monkeypatch.setitem(sys.modules, module, None)
    source = "shop.db" if module == "duckdb" else postgres.source
    assert f"pip install {command}" in satnet("check", source, "--rules", "rules.txt", status=2).err


def test_files_need_no_sql():
    Path("rules.txt").write_text("a > 0")
    command = [sys.executable, "-X", "importtime", "-m", "satnet_cli", "check", "--rules", "rules.txt"]
    log = subprocess.run(command, input="a\n1\n", capture_output=True, text=True, check=True).stderr
    assert "satnet_cli.model" in log and not any(name in log for name in ("sqlglot", "duckdb", "sqlalchemy", "sqlite3"))
