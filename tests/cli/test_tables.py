"""A table's rules at work, through the commands and from Python."""

import csv
import io
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satnet_cli import InputError, Rule, load_run, read_dimacs, read_rules, train
from satnet_cli.data.cells import as_text
from satnet_cli.data.made_up import PLANTED, configuration_lines
from satnet_cli.data.writing import text_line

CARS = Path(__file__).parents[2] / "datasets" / "configurations.csv"
HEADER = CARS.read_text().split("\n")[0]
GOOD = "coupe,petrol,manual,open,no,no,base,cloth,17,red"
BAD = "estate,petrol,manual,open,yes,no,base,cloth,17,red"  # only another roof mends both of its faults
TYPO = "cupe,petrol,manual,open,no,no,base,cloth,17,red"


def table(*rows):
    return "\n".join([HEADER, *rows, ""])


def dicts(text):
    return list(csv.DictReader(io.StringIO(text)))


def is_valid(row):
    return not any({f"{name}={value}" for name, value in row.items()}.issuperset(pair) for pair in PLANTED)


@pytest.fixture(params=["run", "text", "cnf"])
def source(request, cars_run):
    """The same rules as a run and as files."""
    if request.param == "run":
        return ["--run", cars_run.path]
    Path("rules").write_text(cars_run.rules().export(request.param))
    return ["--rules", "rules"]


def test_the_shipped_sample_is_generated():
    assert CARS.read_text() == "".join(configuration_lines(2000))


def test_planted_rules_are_all_found_and_none_is_false(cars_run):
    rules = cars_run.rules()
    assert {frozenset(rule.text.split(" excludes ")) for rule in rules} == set(map(frozenset, PLANTED))
    assert all(rule.support > 200 and rule.exceptions == 0 for rule in rules)
    assert cars_run.metrics["rules"]["kinds"] == {"excludes": 8} and cars_run.metrics["rules"]["test_broken"] == 0


def test_a_rule_is_a_plain_record(cars_run):
    rule = cars_run.rules()[0]
    (clause,) = rule.clauses
    assert {cars_run.rules().names[-literal - 1] for literal in clause} == set(rule.text.split(" excludes "))
    assert Rule(**asdict(rule)) == rule != replace(rule, support=0) and rule in set(cars_run.rules())


def test_check_lists_each_broken_rule_and_typo(satnet, source):
    found = dicts(satnet("check", *source, stdin=table(GOOD, BAD, TYPO), status=1).out)
    assert [row["line"] for row in found] == ["3", "3", "4"] and found[0]["body"] == "estate"
    assert {frozenset(row["rule"].split(" excludes ")) for row in found[:2]} == set(map(frozenset, PLANTED[:2]))
    assert found[2]["rule"] == "body=cupe is not a known value. The nearest is coupe"
    assert satnet("round", "--check", *source, stdin=table(GOOD, BAD, TYPO), status=1).out.count("\n") == 4
    assert satnet("check", CARS, "--json", *source).json == {"examples": 2000, "broken": []}


def test_a_missing_column_is_an_error(satnet, source):
    assert "'roofs'" in satnet("check", *source, stdin=table(GOOD).replace("roof", "roofs"), status=2).err


def test_repair_changes_only_what_it_must(satnet, cars_run):
    spaced = GOOD.replace("coupe", " coupe ").replace("red", "RED")
    result = satnet("check", "--repair", "--run", cars_run.path, stdin=table(spaced, TYPO, BAD), status=(0, 1))
    assert result.out.split("\n")[:3] == [HEADER, spaced, GOOD] and "line 3: body" in result.err
    assert result.out.split("\n")[3] in (BAD, BAD.replace("open", "fixed"), BAD.replace("open", "glass"))


def test_a_tie_is_left_alone(satnet):
    Path("rules.txt").write_text("columns a, b: yes/no 0, 1\na excludes b")
    result = satnet("check", "--repair", "--rules", "rules.txt", "--json", stdin="a,b\n1,1\n", status=1).json
    assert result["rows"] == [{"a": "1", "b": "1"}] and not result["changes"] and result["left"][0]["line"] == 2


def test_round_fills_blanks_by_name_and_leaves_the_rest(satnet, cars_run):
    text = 'Rack;note;ROOF;gearbox;engine\n?;" as  typed; ";Open;manual;steam\n no ;x;fixed;;electric\n'
    result = satnet("round", "--run", cars_run.path, "--confidence", stdin=text)
    first, second = csv.DictReader(io.StringIO(result.out), delimiter=";")
    assert [first[name] for name in ("Rack", "note", "ROOF", "engine")] == ["no", " as  typed; ", "Open", "steam"]
    assert (second["Rack"], second["gearbox"], second["rack_confidence"]) == (" no ", "automatic", "")
    assert float(first["rack_confidence"]) > 0.9 > 0.45 > float(first["colour_confidence"])
    assert "line 2: 'steam' was not seen" in result.err


@pytest.mark.parametrize("decode", ["auto", "threshold", "hyperplane", "decimate", "exact"])
def test_complete_gives_text_and_none_for_what_breaks_a_rule(cars_run, decode):
    rows = [{**dicts(table(GOOD))[0], "engine": "electric", "gearbox": None}, {"roof": "open", "rack": "yes"}]
    filled, broken = cars_run.complete(iter(rows), decode)
    assert broken is None and rows[0]["gearbox"] is None and cars_run.complete([]) == []
    assert filled["gearbox"] == "automatic" and is_valid(filled) and isinstance(filled["wheels"], str)


def test_explain(satnet, source):
    rows = table(GOOD.replace("open,no", "open,"), BAD.replace("red", ""))
    forced, impossible = satnet("round", "--explain", "--json", *source, stdin=rows, status=1).json["explanations"]
    (cell,) = forced["cells"]
    assert (cell["column"], cell["value"], cell["forced"], cell["given"]) == ("rack", "no", True, [["roof", "open"]])
    assert len(impossible["conflict"]["given"]) == 2 and len(impossible["conflict"]["rules"]) == 1


def test_samples_are_valid_distinct_and_repeatable(satnet, cars_run):
    arguments = "sample", cars_run.path, "--count", 50, "--given", "roof=open", "--seed", 3
    rows = dicts(text := satnet(*arguments).out)
    assert len({tuple(row.values()) for row in rows}) == 50 and text == satnet(*arguments).out
    assert all(is_valid(row) and row["roof"] == "open" for row in rows)
    none = satnet("sample", cars_run.path, "--given", "roof=open", "--given", "rack=yes", status=1)
    assert none.out == "" and "excludes" in none.err
    assert "nearest is 'roof'" in satnet("sample", cars_run.path, "--given", "rof=open", status=2).err


def test_an_edited_file_works_with_no_run(satnet, cars_run):
    kept = [line for line in str(cars_run.rules()).split("\n") if "roof=open" not in line]
    Path("rules.txt").write_text("\r\n".join([*kept, "colour=red -> wheels >= 19  # marketing"]), "utf-16")
    rules = read_rules("rules.txt")
    assert [(row["row"], row["rule"]) for row in rules.check(dicts(table(BAD)))] == [(0, "colour=red -> wheels >= 19")]
    assert rules.complete([{"colour": "red"}])[0]["wheels"] == "19"
    assert rules.explain({"colour": "red"}).conflict is None
    assert all(row["wheels"] == 19 for row in rules.sample(5, {"colour": "red"}))


def test_rules_written_from_nothing(satnet):
    Path("rules.txt").write_text("roof=open excludes rack=yes\nnet + tax = total\nstart <= 2024-06-30\n")
    rows = "roof,rack,net,tax,total,start\nopen,no,0.1,0.2,0.30,2024-06-30\nflat,TRUE,1,1,3,2024-07-01\n"
    broken = satnet("check", "--rules", "rules.txt", "--json", stdin=rows, status=1).json["broken"]
    assert broken == [{"line": 3, "rule": "net + tax = total"}, {"line": 3, "rule": "start <= 2024-06-30"}]
    filled = read_rules("rules.txt").complete([{"roof": "open", "net": 1200.5, "tax": 3, "start": "2020-01-01"}])[0]
    assert (filled["rack"], float(filled["total"])) == ("no", 1203.5)


def test_rules_with_no_declarations_miss_nothing_quietly(satnet):
    Path("rules.txt").write_text("item=lamp -> paid=yes\nitem=sofaa -> boxed\n")
    rows = "item,paid,boxed\nlamp,later,1\nsofa,yes,2.5\n"
    result = satnet("check", "--rules", "rules.txt", "--json", stdin=rows, status=1)
    assert [each["rule"][:21] for each in result.json["broken"]] == ["item=lamp -> paid=yes", "boxed=2.5 is not a kn"]
    assert "line 2: 'sofaa' is not among the first rows' 'item', but 'sofa' is" in result.err


def test_training_with_known_rules(satnet):
    lines = CARS.read_text().splitlines()[:700]
    lines[300] = "coupe,petrol,manual,open,yes,no,base,cloth,17,red"
    Path("cars.csv").write_text("\n".join(lines))
    Path("known.txt").write_text("rack=yes -> roof in {fixed, glass}\n")
    result = satnet("train", "table", "cars.csv", "--rules", "known.txt", "--test", CARS)
    assert "1 of the 699 training examples break the given rule" in result.err and "on line 301" in result.err
    first, *others = load_run().rules()
    assert (first.source, first.exceptions) == ("the user", 1) and len(others) == 7
    Path("known.txt").write_text("\nrakc=yes")
    assert "line 2: there is no column 'rakc'. The nearest is 'rack'" in (
        satnet("train", "table", "cars.csv", "--rules", "known.txt", status=2).err
    )


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas, pa.Table.from_pandas])
def test_frames_come_back_as_they_came(cars_run, convert):
    frame = pd.read_csv(io.StringIO(table(GOOD, TYPO, BAD))).set_axis([7, 8, 9])
    rows = convert(frame)
    found, blank = cars_run.check(rows), convert(frame[:1].assign(rack=pd.Series([None], [7], "string")))
    assert type(found) is type(cars_run.complete(blank)) is type(rows) and len(found) == 3
    assert len(cars_run.check(convert(frame[:1]))) == 0
    assert (1, "cupe", "coupe") in [(change.row, change.old, change.new) for change in cars_run.changes(rows)]
    if rows is frame:
        assert found.index.tolist() == [8, 9, 9] and cars_run.complete(blank).loc[7, "rack"] == "no"
        pd.testing.assert_frame_equal(cars_run.repair(frame[:2]), frame[:2].assign(body="coupe"))


def test_a_frame_needs_no_folder_until_it_is_saved():
    run = train("table", pd.read_csv(CARS)[:300].rename(columns={"roof": "<b>$x$"}))
    scratch = run.path
    assert not list(Path().iterdir()) and "&lt;b&gt;" in run._repr_html_() and "$x$" not in run.rules()._repr_html_()
    assert str(load_run(run.save("kept")).rules()) == str(run.rules())
    assert not scratch.exists()
    with pytest.raises(InputError, match="already holds a run"):
        load_run("kept").save(run.save("other").with_name("other"))


def test_users_text_stays_text(satnet):
    names, values = ["[red]a[/]", "$\\b{$\n1 0"], ["=1+1", '\x1b[2J# "x"']
    with open("odd.csv", "w", newline="") as file:
        csv.writer(file).writerows([names, *([values[i % 2]] * 2 for i in range(200))])
    trained = satnet("train", "table", "odd.csv")
    rules = satnet("extract-clauses", "--picture", "p.png")
    assert "[red]a[/]" in trained.err and "\x1b" not in trained.err + trained.out + rules.out
    satnet("extract-clauses", "--format", "cnf", "-o", "rules.cnf")
    assert min(len(clause) for clause, _ in read_dimacs("rules.cnf")) == 2
    Path("rules.txt").write_text(rules.out)
    for each in (load_run(), read_rules("rules.txt"), read_rules("rules.cnf")):
        rows = [dict(zip(names, cells, strict=True)) for cells in ([values[1]] * 2, values)]
        assert {row["row"] for row in each.check(rows)} == {1}
    filled = satnet("round", stdin=f'{names[0]},"{names[1]}"\n,\'=1+1\n').out
    assert list(csv.reader(io.StringIO(filled)))[1] == ["'=1+1", "'=1+1"]


def test_check_reports_each_row_as_it_arrives_and_ends_quietly(cars_run):
    command = [sys.executable, "-m", "satnet_cli", "check", "--run", cars_run.path]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        print(table(GOOD, TYPO), end="", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("line,rule") and process.stdout.readline().startswith("3,")
        process.stdout.close()
        print(BAD, file=process.stdin)
        process.stdin.close()
        assert (process.wait(), process.stderr.read()) == (1, "")


def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "satnet_cli", "gen-data", "parity"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize("delimiter", ",;\t")
@given(st.lists(st.text('a1,;\t"\r\n=-+@ ', max_size=3), min_size=1, max_size=3))
def test_a_findings_cells_read_back_and_are_never_formulas(delimiter, cells):
    assert list(csv.reader([text_line(cells, delimiter)], delimiter=delimiter)) == [list(map(as_text, cells))]


def sales(cities):
    return "city,region,price\n" + "".join(
        f"{city},{cities[city]},{price}.25\n" for price, city in enumerate(list(cities) * 40)
    )


def test_an_update_keeps_the_owners_edits_and_extends_the_maps(satnet):
    cities = {"Leeds": "north", "York": "north", "Bath": "west", "Wells": "west", "Dover": "south", "Deal": "south"}
    mine = "# ours\ncity decides region {Leeds: north, Bath: west}\nprice <= 9000  # policy\nnever learn: price >= 0\n"
    Path("rules.txt").write_text(mine, "utf-16", newline="\r\n")
    result = satnet("train", "table", "-", "--update", "rules.txt", stdin=sales(cities))
    text = Path("rules.txt").read_bytes().decode("utf-16")
    assert "has 4 more keys" in result.out and "added: required city, region, price" in result.out
    assert text.startswith("# ours\r\n") and "price <= 9000  # policy\r\n" in text and text.count("price >= 0") == 1
    assert [row["row"] for row in read_rules("rules.txt").check([{"city": "Deal", "region": "west", "price": 1}])] == [
        0
    ]
    assert "Nothing changed" in satnet("train", "table", "-", "--update", "rules.txt", stdin=sales(cities)).out
    assert "rows that it learned from" in satnet("eval").out


def test_a_question_is_tested_only_if_none_like_it_was_learned_from():
    asked = [{"day": f"d{row % 50}", "shift": None} for row in range(200)]
    examples = train(
        "table", [row | {"shift": "ab"[len(row["day"]) % 2]} for row in asked], asked=asked
    )._stored.examples
    learned = {row % 50 for row in examples.learned}
    assert len(examples.test) == 20 and len(learned) == 45


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("a,b\n0,\n", "has 1 rows, and chosen.csv has 6"),
        ("a,b\n" + "0,\n1,\n" * 2 + "1,\n1,\n", "line 6: 'a' is '1' here, but '0' on line 6 of chosen.csv"),
        ("a,b\n" + "0,1\n1,0\n" * 3, "no blank that an answer fills"),
    ],
)
def test_questions_that_do_not_match_their_answers_are_refused(satnet, asked, message):
    Path("chosen.csv").write_text("a,b\n" + "0,1\n1,0\n" * 3)
    assert message in satnet("train", "table", "chosen.csv", "--asked", "-", stdin=asked, status=2).err


@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_several_targets_are_decided_together(recipe):
    rows = [{"a": a, "b": b, "c": "xy"[a == "p"], "d": "xy"[a != "p"]} for a in "pq" for b in "rstuv"] * 20
    run = train("table", rows, target=["c", "d"], recipe=recipe, **({"epochs": 10} if recipe == "paper" else {}))
    assert run.metrics["accuracy"] == 1 and run.metrics["cells"] == 2 * run.metrics["examples"]
    assert run.complete([{"a": "p", "b": "r"}]) == [rows[0]]


def test_the_formula_of_a_run_with_weights_says_how_near_it_is(satnet, small_run):
    formula = satnet("extract-clauses", small_run.path, "--format", "wcnf").out
    assert "agrees with the run's answer on 60 of 60 test examples" in formula
    values = satnet("round", "--json", stdin=formula).json["assignment"]
    assert not small_run.check(["".join(str(values[at : at + 4].index("1") + 1) for at in range(0, 64, 4))])


@pytest.mark.parametrize("before", [[], ["check", "rows.csv"]])
def test_a_misplaced_url_shows_no_password(satnet, before):
    shown = satnet(*before, "mysql://me:s3cret@db/x", status=2).err
    assert "me:***@" in shown and "s3cret" not in shown
