"""The rules in SQL: whether each engine finds what `check` finds, how fast, and in how much of the client's memory.

    python benchmarks/databases.py agree FOLDER... [--engines duckdb,sqlite,postgres,spark,dbt] [--work DIR]
    python benchmarks/databases.py speed [--rows 10000000] [--work DIR]
    python benchmarks/databases.py memory [--work DIR]

A FOLDER has train.csv.xz and planted.csv.xz. Runs and tables are kept in DIR, and reused. Spark needs Java and
`pip install pyspark`, and dbt `pip install dbt-duckdb`. If those are in another environment, name it with --peers.
"""

import argparse
import csv
import lzma
import subprocess
import sys
import time
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import duckdb
from measure import judging, markdown

from satnet_cli import load_run, read_rules, train
from satnet_cli.data.options import Format

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from awkward_tables import expected, world
from engines import Engine, postgres_server

NUMBER = "row_number_"  # a column that is added, to tell the rows apart
SALES_RULES = """
total = round(price * quantity * 1.08, 2)
price > 0
1 <= quantity <= 100
ordered <= sent
paid=cash -> delivery=pickup
required id, price, quantity, total, ordered, paid
column paid: cash, card, invoice
column delivery: pickup, post, courier
column id: numbers from 0 to 1000000000 by 1
columns price, total: numbers from 0 to 100000 by 0.01
column quantity: numbers from 1 to 100 by 1
columns ordered, sent: dates
"""
BY_HAND = """
WITH tested AS (
    SELECT *, [
        CASE WHEN abs(total - price * quantity * 1.08) > 0.00500001 THEN 'total' END,
        CASE WHEN price <= 0 THEN 'price' END,
        CASE WHEN quantity NOT BETWEEN 1 AND 100 THEN 'quantity' END,
        CASE WHEN ordered > sent THEN 'dates' END,
        CASE WHEN lower(trim(paid)) = 'cash' AND lower(trim(delivery)) <> 'pickup' THEN 'cash' END,
        CASE WHEN id IS NULL OR price IS NULL OR quantity IS NULL OR total IS NULL OR ordered IS NULL OR paid IS NULL
            THEN 'required' END,
        CASE WHEN lower(trim(paid)) NOT IN ('cash', 'card', 'invoice') THEN 'paid' END,
        CASE WHEN lower(trim(delivery)) NOT IN ('pickup', 'post', 'courier') THEN 'delivery' END
    ] AS rules
    FROM sales
    WHERE abs(total - price * quantity * 1.08) > 0.00500001 OR price <= 0 OR quantity NOT BETWEEN 1 AND 100
        OR ordered > sent OR lower(trim(paid)) = 'cash' AND lower(trim(delivery)) <> 'pickup'
        OR id IS NULL OR price IS NULL OR quantity IS NULL OR total IS NULL OR ordered IS NULL OR paid IS NULL
        OR lower(trim(paid)) NOT IN ('cash', 'card', 'invoice')
        OR lower(trim(delivery)) NOT IN ('pickup', 'post', 'courier')
)
SELECT * FROM (SELECT * EXCLUDE (rules), unnest(rules) AS rule FROM tested) WHERE rule IS NOT NULL
"""
KEY_RULES = 'unique id\ncode matches "SO\\d{8}"\ncolumn code: text\n'
KEYS_BY_HAND = r"""
UNION ALL SELECT *, 'code' FROM sales WHERE NOT regexp_full_match(trim(code), '(?i)SO\d{8}')
UNION ALL (
    SELECT *, 'unique' FROM sales WHERE id IN (SELECT id FROM sales GROUP BY id HAVING count(*) > 1)
    QUALIFY row_number() OVER (PARTITION BY id) > 1
)
"""


def sales(count):
    """SQL for a table in which about one row in 2,000 has a mistake."""
    return f"""
    SELECT CASE WHEN fault = 0 THEN i - 1 ELSE i END AS id,
        'SO' || (10000000 + i) || repeat('x', (fault = 1)::INT) AS code,
        price, quantity, round(price * quantity * 1.08, 2) + (fault = 2)::INT AS total, ordered,
        ordered + CASE WHEN fault = 3 THEN -1 ELSE (i % 9)::INT END AS sent,
        CASE WHEN fault = 4 THEN NULL WHEN fault = 5 THEN 'crad' ELSE ['cash', 'card', 'invoice'][way + 1] END AS paid,
        CASE WHEN way = 0 AND fault <> 6 THEN 'pickup' ELSE ['post', 'courier'][i % 2 + 1] END AS delivery
    FROM (
        SELECT i, hash(i, 1) % 14000 AS fault, (1 + hash(i, 2) % 50000) / 100 AS price, (hash(i, 3) % 3)::INT AS way,
            (1 + hash(i, 4) % 20)::INT AS quantity, DATE '2020-01-01' + (hash(i, 5) % 2000)::INT AS ordered
        FROM range({count}) t(i)
    )"""


class Peers:
    """Spark and dbt."""

    def __init__(self, environment, work):
        self.programs, self.work, self._spark = Path(environment or sys.prefix, "bin"), work, None
        sys.path += map(str, self.programs.parent.glob("lib/*/site-packages"))

    def spark(self, rules, parquet):
        """By the exported query, and by `check` on the DataFrame."""
        from pyspark.sql import SparkSession

        settings = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "2", "spark.log.level": "OFF"}
        settings |= {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"}
        settings |= {"spark.ui.showConsoleProgress": "false", "spark.sql.warehouse.dir": str(self.work / "warehouse")}
        self._spark = self._spark or SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
        frame = self._spark.read.parquet(str(parquet))
        frame.createOrReplaceTempView("data")
        results = self._spark.sql(rules.export("sql", dialect="spark")), rules.check(frame)
        return [found(result.collect()) for result in results]

    def dbt(self, rules, database):
        """How many failures `dbt test` counts, with the query as it stands."""
        (project := self.work / "dbt").joinpath("tests").mkdir(parents=True, exist_ok=True)
        files = {
            "dbt_project.yml": "name: shop\nprofile: shop\nflags: {send_anonymous_usage_stats: false}\n",
            "profiles.yml": f"shop: {{target: own, outputs: {{own: {{type: duckdb, path: '{database}'}}}}}}\n",
            "tests/rules.sql": rules.export("sql"),
        }
        for name, text in files.items():
            (project / name).write_text(text)
        command = [self.programs / "dbt", "test", "--store-failures", "--no-version-check"]
        done = subprocess.run(command, cwd=project, capture_output=True, text=True)
        assert "FAIL" in done.stdout, done.stdout + done.stderr
        return [found(Engine("duckdb", database).run("SELECT * FROM main_dbt_test__audit.rules")[1])]


def table(header, rows):
    """A row at a time, since they are slow to come."""
    print(markdown(header, []), end="")
    for row in rows:
        print(markdown(header, [row]).splitlines()[-1], flush=True)


def found(rows):
    return sorted((int(row[0]), row[-1]) for row in rows)


def difference(ours, theirs):
    """How many findings only one has. Of two duplicates, either may be listed."""
    counts = [Counter((None if "unique " in rule[:13] else row, rule) for row, rule in own) for own in (ours, theirs)]
    return (counts[0] - counts[1]).total() + (counts[1] - counts[0]).total()


def cases(arguments):
    """Each table's name, rules and file, its cells, and the types that a loader would give its columns."""
    for folder in arguments.folders:
        if not (run := arguments.work / "runs" / folder.name).joinpath("metrics.json").exists():
            train("table", folder / "train.csv.xz", out=run, overwrite=True)
        with lzma.open(folder / "planted.csv.xz", "rt", newline="", encoding="utf-8-sig") as file:
            header, *rows = csv.reader(file)
        names = [NUMBER, *load_run(run).notation.whole(folder / "planted.csv.xz", Format()).names]
        rows = [[str(number), *(cell or None for cell in row)] for number, row in enumerate(rows, 1)]
        with open(plain := arguments.work / "plain.csv", "w", newline="") as file:
            csv.writer(file).writerows([[NUMBER, *header], *rows])
        candidates = "auto_type_candidates = ['BIGINT', 'DOUBLE'], sample_size = -1, header = true"
        kinds = map(str, duckdb.sql(f"FROM read_csv('{plain}', {candidates})").types)
        types = {name: own.replace("DOUBLE", "DOUBLE PRECISION") for name, own in zip(names, kinds, strict=True)}
        for label, own in (("text", None), ("typed", types)):
            yield f"{folder.name}, {label}", load_run(run), folder / "planted.csv.xz", names, rows, own
    for seed in range(arguments.generated):
        rules, path = (own := world(seed, typed=seed % 2)).write(arguments.work)
        yield f"generated {seed}", read_rules(rules), path, own.names, own.rows, own.types


def agree(arguments):
    work, wanted = arguments.work, arguments.engines.split(",")
    engines = {"duckdb": Engine("duckdb", work / "agree.duckdb"), "sqlite": Engine("sqlite", work / "agree.db")}
    peers = Peers(arguments.peers, work)

    def outcomes(name, rules):
        if name == "dbt":
            return peers.dbt(rules, engines["duckdb"].source)
        if name == "spark":
            engines["duckdb"].run(f"COPY data TO '{work / 'agree.parquet'}'")
            return peers.spark(rules, work / "agree.parquet")
        exported = engines[name].run(rules.export("sql", dialect=name))[1]
        return [found(exported), expected(rules, engines[name].source)]

    def rows():
        for label, rules, path, names, cells, types in cases(arguments):
            truth = expected(rules, path, numbered=False)
            for engine in engines.values():
                engine.load("data", names, cells, types)
            wrong = (" / ".join(str(difference(own, truth)) for own in outcomes(name, rules)) for name in wanted)
            yield label, len(rules.ruleset), len(truth), *wrong

    with ExitStack() as stack:
        if "postgres" in wanted:
            engines["postgres"] = Engine("postgres", stack.enter_context(postgres_server()))
        print("Findings that differ from those of `check` on the file: by the exported query / by `check` there.")
        table(["table", "rules", "findings", *wanted], rows())


def timed(work, repeats):
    """The least seconds by the clock and of CPU, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    return *map(min, zip(*times, strict=True)), result


def speed(arguments):
    if not (folder := arguments.work / f"sales-{arguments.rows}").exists():
        duckdb.sql(f"COPY ({sales(arguments.rows)}) TO '{folder}' (FORMAT parquet, FILE_SIZE_BYTES '50MB')")
    link = duckdb.connect()
    link.read_parquet(f"{folder}/*.parquet").create_view("sales")

    def rows():
        for label, more, by_hand in (("about rows", "", ""), ("and a key and a pattern", KEY_RULES, KEYS_BY_HAND)):
            (path := arguments.work / "sales.txt").write_text(more + SALES_RULES)
            rules = read_rules(path)
            query = rules.export("sql", table="sales")
            ways = {
                "by hand": lambda own=BY_HAND + by_hand: len(link.sql(own).fetchall()),
                "the exported query": lambda query=query: len(link.sql(query).fetchall()),
                "check(relation)": lambda rules=rules: len(rules.check(link.table("sales")).fetchall()),
                "streamed": lambda rules=rules: sum(len(part.findings) for part in rules.findings(folder)),
            }
            for way, work in list(ways.items())[: 3 if arguments.no_streaming else 4]:
                seconds, cpu, count = timed(work, 1 if way == "streamed" else 3)
                yield label, way, f"{count:,}", f"{seconds:.2f}", f"{cpu:.2f}"

    table(["rules", "way", "findings", "seconds", "CPU seconds"], rows())


def memory(arguments):
    (rules := arguments.work / "sales.txt").write_text(KEY_RULES + SALES_RULES)
    types = {"id": "BIGINT", "quantity": "INTEGER", "ordered": "DATE", "sent": "DATE"}
    types |= dict.fromkeys(["price", "total"], "DOUBLE PRECISION")

    def rows(url):
        for count in (arguments.rows // 100, arguments.rows // 10):
            made = duckdb.sql(f"SELECT COLUMNS(*)::TEXT FROM ({sales(count)})")
            cells = made.fetchall()
            for name in ("sqlite", "postgres", "duckdb"):
                engine = Engine(name, url if name == "postgres" else arguments.work / f"memory-{count}.{name}")
                engine.load("sales", made.columns, cells, types)
                done = judging("check", engine.source, "--table", "sales", "--rules", rules, "--summary", "--json")
                yield (
                    name,
                    f"{count:,}",
                    f"{done.json['failed']:,}",
                    f"{done.seconds:.1f}",
                    f"{1000 * done.gigabytes:.0f}",
                )

    with postgres_server() as url:
        table(["engine", "rows", "failed", "seconds", "peak MB of satnet check"], rows(url))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["agree", "speed", "memory"])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--engines", default="duckdb,sqlite,postgres,spark,dbt")
    parser.add_argument("--generated", type=int, default=0, help="also this many of the tests' awkward tables")
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--no-streaming", action="store_true", help="leave out the slowest way")
    parser.add_argument("--peers", help="the virtual environment that has pyspark and dbt-duckdb")
    parser.add_argument("--work", type=lambda path: Path(path).absolute(), default="runs/databases")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    globals()[options.part](options)
