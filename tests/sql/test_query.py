"""The exported query, run on real engines and compared with `check` on the same rows in a file."""

import csv
from pathlib import Path

import duckdb
import pytest
import sqlglot
from awkward_tables import expected, world
from engines import Engine

from satnet_cli import InputError, read_rules
from satnet_cli.rules.backends.sql import conditions, query


def rules_of(text):
    Path("rules.txt").write_text(text)
    return read_rules("rules.txt")


def failures(engine, rules, table="data"):
    return sorted(
        (int(row[0]), row[-1]) for row in engine.run(rules.export("sql", dialect=engine.dialect, table=table))[1]
    )


@pytest.mark.filterwarnings("ignore:.*midnight")
@pytest.mark.parametrize("seed", [0, 1], ids=["text", "typed"])
def test_generated_rules_give_the_verdicts_of_check(engine, seed, tmp_path):
    """benchmarks/databases.py runs many more seeds, with --generated."""
    own = world(seed, typed=seed % 2)
    rules, path = own.write(tmp_path)
    rules, table = read_rules(rules), 'my "orders"; --'
    truth = expected(rules, path)
    assert len({rule for _, rule in truth}) > 20
    engine.load(table, own.names, own.rows, own.types)
    names, rows = engine.run(rules.export("sql", dialect=engine.dialect, table='"my ""orders""; --"'))
    assert names == [*own.names, "rule_" if "rule" in own.names else "rule"]
    assert sorted((row[0], row[-1]) for row in rows) == truth
    assert expected(rules, engine.source, table=table) == truth


def test_undeclared_columns_hold_what_their_cells_show(engine):
    rules = rules_of("a <= b\nc = d + 1")
    rows = [
        ["1", "2024-01-31", "2024-02-01", "9007199254740993", "9007199254740992"],
        ["2", "2024-02-01 10:00", "2024-02-01", "9007199254740992", "9007199254740992"],
    ]
    for types in (None, {"a": "TIMESTAMP", "b": "DATE", "c": "BIGINT", "d": "BIGINT"}):
        engine.load("data", ["id", *"abcd"], rows, types)
        assert failures(engine, rules) == [(2, "a <= b"), (2, "c = d + 1")]


def test_more_rules_than_a_table_can_have_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(query, "_MOST_VERDICTS", 10)
    rules = rules_of("".join(f"n != {n}\n" for n in range(1, 63)))
    (engine := Engine("sqlite", tmp_path / "a.db")).load("data", ["id", "n"], [[1, 0], [2, 30], [3, 31], [4, 62]])
    assert failures(engine, rules) == [(2, "n!=30"), (3, "n!=31"), (4, "n!=62")]


def test_a_long_map_and_no_rules(engine):
    entries = ", ".join(f'{n:04}: "it\'s {n % 7}"' for n in range(150))
    engine.load(
        "data", ["id", "zip", "city"], [[1, 8, "IT'S 1"], [2, 149, "it's 1"], [3, 150, "x"]], {"zip": "INTEGER"}
    )
    assert failures(engine, rules_of(f"zip decides city {{{entries}}}")) == [(2, "zip decides city")]
    assert failures(engine, rules_of("column city: text")) == []


def test_a_column_that_sqlite_lacks_is_an_error_and_no_pass(tmp_path):
    (engine := Engine("sqlite", tmp_path / "a.db")).load("data", ["id"], [[1]])
    with pytest.raises(Exception, match="no such column"):
        failures(engine, rules_of("required price"))


@pytest.mark.parametrize("dialect", ["spark", "snowflake", "bigquery"])
def test_other_dialects_parse_and_read_one_table(dialect, tmp_path):
    rules = read_rules(world(2, typed=False, count=1).write(tmp_path)[0])
    (tree,) = sqlglot.parse(rules.export("sql", dialect=dialect, table="shop.orders"), read=dialect)
    tables = {table.name.lower() for table in tree.find_all(sqlglot.exp.Table)} - {
        own.alias for own in tree.find_all(sqlglot.exp.CTE)
    }
    assert tables == {"orders"}


def test_no_step_with_joins_is_read_twice(tmp_path):
    """Engines that copy a step for each reader would plan a table with many maps for minutes."""
    rules = ["columns a, b: text", "column d: dates", "a decides b {x: y, ...}", "a decides d {x: 2025-01-01, ...}"]
    (path := tmp_path / "rules.txt").write_text("\n".join(rules))
    tree = sqlglot.parse_one(read_rules(path).export("sql"), read="duckdb")
    steps = [own.alias for own in tree.find_all(sqlglot.exp.CTE) if own.alias.startswith("satnet_step")]
    joined = [own.alias for own in tree.find_all(sqlglot.exp.CTE) if own.alias in steps and own.this.args.get("joins")]
    later = [name for name in steps if int(name.split("_")[-1]) >= min(int(own.split("_")[-1]) for own in joined)]
    read = [table.name for table in tree.find_all(sqlglot.exp.Table)]
    assert joined and {read.count(name) for name in later} == {1}


def test_dbt_sees_only_its_own_templates():
    jinja2 = pytest.importorskip("jinja2")
    rules = rules_of('warn: kind != "{{ 7 * 7 }}"\nkind != "{% oops"\nkind != "{#"')
    settings = {}
    text = jinja2.Template(rules.export("sql", table="{{ ref('orders') }}")).render(
        ref=lambda name: "(VALUES (1, '{{ 7 * 7 }}'), (2, '{#'), (3, '49')) AS v(id, kind)".join(["(FROM ", ")"]),
        config=lambda **own: settings.update(own) or "",
    )
    assert sorted(row[0] for row in duckdb.sql(text).fetchall()) == [1, 2]
    assert duckdb.sql(f"SELECT {settings['fail_calc']} FROM ({text})").fetchall() == [(1,)]
    with pytest.raises(InputError, match="template"):
        rules_of("required `{% endraw %}{{ x }}`").export("sql")


def test_what_cannot_be_expressed_is_named_and_still_checked(satnet, tmp_path, monkeypatch):
    monkeypatch.setattr(conditions, "_MOST_RESOLVENTS", 10)
    names = [f"x{n}" for n in range(8)]
    clauses = "; ".join(f"{name} or {'not ' * (at % 2)}h" for at, name in enumerate(names))
    rules_of(f"for some h: {clauses}\nrequired x0")
    done = satnet("extract-clauses", "--rules", "rules.txt", "--format", "sql")
    assert "-- LEFT OUT, since without its helper" in done.out and "leaves out 'for some" in done.err
    assert "-- required x0\n" in done.out
    Engine("sqlite", tmp_path / "a.db").load("data", names, [["1"] * 8, ["0"] * 8])
    done = satnet("check", "a.db", "--rules", "rules.txt", status=1)
    assert [row[0] for row in csv.reader(done.out.splitlines())] == ["line", "2"] and "every row is fetched" in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--format sql --dialect oracle", "--dialect must be duckdb"),
        ("--format sql --table a..b", "--table must be a name"),
        ("--format cnf --table a", "--table does not apply"),
    ],
)
def test_bad_options(satnet, options, message):
    rules_of("required a")
    assert message in satnet("extract-clauses", "--rules", "rules.txt", *options.split(), status=2).err


def test_a_relation_gives_a_relation_that_is_not_yet_computed():
    link, rules = duckdb.connect(), rules_of("total = price * 3\nunique id")
    link.sql("CREATE TABLE sales (id INT, Price FLOAT, total FLOAT, tags TEXT[])")
    failing = rules.check(link.table("sales"))
    link.sql("INSERT INTO sales VALUES (1, 0.1, 0.3, []), (2, 1.1, 3.3000002, []), (3, 1, 4, ['a']), (1, 0.1, 0.3, [])")
    assert isinstance(failing, duckdb.DuckDBPyRelation) and failing.columns == ["id", "Price", "total", "tags", "rule"]
    assert failing.select("id, rule").order("id").fetchall() == [(1, "unique id"), (3, "total = 3 * price")]
    with pytest.raises(InputError, match="would collect"):
        rules.check(link.table("sales"), summary=True)
    with pytest.raises(InputError, match="no column 'total'"):
        rules.check(link.sql("SELECT id, price FROM sales"))
