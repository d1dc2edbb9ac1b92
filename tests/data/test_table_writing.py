"""A changed cell looks like its neighbours, and everything else stays as it came."""

import copy
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from satnet_cli import InputError
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import MISSING
from satnet_cli.data.writing import changes_between, csv_text, rows_csv, rows_dicts, same_kind, spell_changes


def change(found, row, name, text):
    index = list(found.named).index(name)
    variable = found.variables[index]
    return row, index, variable.number(text) if variable.ranged else variable.code(text)


@pytest.mark.parametrize(
    ("cells", "value", "written"),
    [
        (["$1,200.00", "$35.50"], "5000.5", "$5,000.50"),
        (["(28.00)", "1,030.25"], "-2500", "(2,500.00)"),
        (["1.200,50 €", "3,00 €"], "-4000", "-4.000,00 €"),
        ([*(f"${cost}.50" for cost in range(20)), "$946.0"], "150", "$150.00"),
        (["12%", "7.5%"], "30", "30%"),
        (["0.1", "0.7"], "0.30000000000000004", "0.3"),
        (["31/01/2020", "05/11/2021"], "2022-03-04", "04/03/2022"),
        ([*(f"{day}/01/2020" for day in range(13, 30)), "05/1/2021"], "2022-03-04", "04/03/2022"),
        ([*(f"{day}/11/2020" for day in range(13, 30)), "5/11/2021"], "2022-03-04", "4/3/2022"),
        (["1/31/20", "11/5/21"], "2022-03-04", "3/4/22"),
        (["Jan 2020", "Mar 2021"], "2022-09-01", "Sep 2022"),
        (["5 May 2020", "17 Jan 2021"], "2022-09-04", "4 Sep 2022"),
        (["2020-01-31 17:05", "2020-02-01 09:00"], "2022-03-04T05:06", "2022-03-04 05:06"),
        (["1/31/2020 5:05 PM", "2/1/2020 9:00 AM"], "2022-03-04T00:06", "3/4/2022 12:06 AM"),
    ],
)
def test_numbers_and_dates_are_written_as_their_column_has_them(read, cells, value, written):
    found = read({"x": cells, "other": "a" * len(cells)}, numeric="x")
    changes = [change(found, 0, "x", value)]
    assert spell_changes(found.sheet, found.variables, changes) == [written]
    blank = read({"x": [""], "other": "a"}, found)  # so the training table's way is used
    assert spell_changes(blank.sheet, found.variables, changes) == [written]


def test_a_few_slips_do_not_outvote_dates_that_recur(read):
    cells = ["31/01/2020", "05/11/2021"] * 40 + ["5/11/2021", "31/1/2020"]
    found = read({"x": cells, "other": "a" * len(cells)}, numeric="x")
    assert spell_changes(found.sheet, found.variables, [change(found, 0, "x", "2022-03-04")]) == ["04/03/2022"]


def test_other_cells_stay_as_they_came(read):
    trained = read(
        {"zip": ["02767", "10001"] * 2, "paid": ["yes", "no"] * 2, "kg": [1.5, 2] * 2, "sum": ["=a", "b"] * 2}
    )
    later = read('Paid;note;zip;kg\nTRUE;" as; typed";;2,0\n;=1;10001;NA\n', trained)
    cells = [(0, "zip", "02767"), (1, "paid", "no"), (1, "kg", "1.5"), (0, "sum", "=a")]
    changes = [change(trained, *cell) for cell in cells]
    assert csv_text(later.sheet, trained.variables, changes, {"note": [0.5, None]}) == (
        'Paid;note;zip;kg;sum;note_\nTRUE;" as; typed";02767;2,0;\'=a;0,50\nFALSE;=1;10001;1,5;;\n'
    )


def test_new_rows_read_back(read):
    table = {"tick": ["x", ""] * 9, "when": ["31.01.2020", "01.02.2020"] * 9, "cost": [f"{n},50 €" for n in range(18)]}
    found = read(table)
    assert rows_csv(found.rows[:2]) == 'tick,when,cost\nx,31.01.2020,"0,50 €"\n,01.02.2020,"1,50 €"\n'
    assert rows_dicts(found.rows[1:2]) == [{"tick": "no", "when": "2020-02-01", "cost": 1.5}]
    assert not changes_between(found.rows, read(rows_dicts(found.rows), found).rows)
    assert changes_between(found.rows[:1], found.rows[1:2]) == [(0, 0, 0), (0, 1, 1), (0, 2, 1.5)]


COLUMNS = {
    "text": ["a", "b", None],
    "kind": ["x", "y", None],
    "count": [1, 5, None],
    "small": [0.1, 0.7, None],
    "flag": [True, False, None],
    "day": [date(2020, 1, 31), date(2021, 5, 6), None],
    "moment": [datetime(2020, 1, 31, 8, tzinfo=UTC), datetime(2021, 5, 6, 9, 30, tzinfo=UTC), None],
    "money": [Decimal("1.50"), Decimal("2.25"), None],
}


def frame_of(library, rows):
    columns = {name: [values[row] for row in rows] for name, values in COLUMNS.items()}
    if library == "dicts":
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    module = pytest.importorskip(library)
    if library == "pandas":
        types = {"kind": "category", "count": "Int8", "small": "float32", "flag": "boolean"}
        return module.DataFrame(columns, index=["same"] * len(rows)).astype(types)
    if library == "polars":
        types = {"kind": module.Categorical, "count": module.Int8, "small": module.Float32}
        return module.DataFrame(columns, schema_overrides=types)
    types = {
        "kind": module.dictionary(module.int8(), module.string()),
        "count": module.int8(),
        "small": module.float32(),
    }
    return module.table({name: module.array(values, types.get(name)) for name, values in columns.items()})


def types_of(frame):
    if isinstance(frame, list):
        return [type(value) for value in frame[-1].values()]
    return list(map(str, frame.schema.types if hasattr(frame, "column_names") else frame.dtypes))


@pytest.mark.parametrize("library", ["dicts", "pandas", "polars", "pyarrow"])
def test_frames_come_back_with_their_types(read, library):
    trained = read(frame_of(library, [0, 1, 2]))
    assert [variable.values[0] for variable in trained.variables] == [
        *("a", "x", "1", "0.1", "False", "2020-01-31", "2020-01-31T08:00:00", "1.5")
    ]
    assert set(trained.rows.codes[2]) == {MISSING}
    frame = frame_of(library, [0, 2])  # so each new value is one that the column lacks
    before, later = copy.deepcopy(frame), read(frame, trained)
    changes = changes_between(later.rows, trained.rows[:2])
    filled = same_kind(later.sheet, trained.variables, changes, {"sure": np.array([np.nan, 0.5])})
    assert type(filled) is type(frame) and types_of(filled)[:-1] == types_of(frame_of(library, [0, 1]))
    assert read(filled, trained).codes == read(frame_of(library, [0, 1]), trained).codes
    assert open_table(filled).column(8) == ("", "0.5") and open_table(frame).rows == open_table(before).rows
    if library == "pandas":
        assert filled.index.equals(frame.index) and later.sheet.labels == ["same", "same"]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_type_widens_where_it_must(read, library):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    trained = read({"n": [1, 2.5], "empty": "ab", "lacking": [3, 4]})
    later = read(make({"n": [1, 1], "empty": [float("nan")] * 2}), trained)
    filled = same_kind(later.sheet, trained.variables, [(1, 0, 1), (1, 1, 1), (0, 2, 0)])
    assert open_table(filled).rows == [["1", "", "3"], ["2.5", "b", ""]]


@pytest.mark.parametrize("library", ["dicts", "pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("rows", [[], [1, 1, 0]])
def test_only_the_rows_taken_come_back(library, rows):
    table = open_table(frame_of(library, [0, 1, 2]))
    taken = same_kind(table.take(rows), (), (), {"row": rows})
    assert type(taken) is type(table.original)
    assert open_table(taken).rows == [[*table.rows[row], str(row)] for row in rows]


def test_labels_that_are_not_text(read):
    pandas = pytest.importorskip("pandas")
    found = read(pandas.DataFrame([[1, 2], [2, np.nan], [1, 3]]))
    filled = same_kind(found.sheet, found.variables, [change(found, 1, "1", "3")])
    assert filled.columns.tolist() == [0, 1] and filled[1].tolist() == [2, 3, 3]


def test_long_whole_numbers_keep_every_digit(read):
    found = read([{"card": 10**17 + last, "other": "a"} for last in (1, 3)])
    assert same_kind(found.sheet.take([0]), found.variables, [(0, 0, 1)]) == [{"card": 10**17 + 3, "other": "a"}]


def test_a_saved_index_is_no_variable(read):
    pytest.importorskip("pyarrow")
    frame_of("pandas", [0, 1]).to_parquet("t.parquet")
    assert list(read(Path("t.parquet")).named) == list(COLUMNS)


def test_parquet(read):
    pytest.importorskip("pyarrow.parquet").write_table(frame_of("pyarrow", [0, 1, 2]), "t.parquet")
    assert open_table("t.parquet").rows == open_table(frame_of("pyarrow", [0, 1, 2])).rows
    with pytest.raises(InputError, match="not a readable Parquet"):
        read(b"PAR1\x15\0\0")


@pytest.mark.parametrize(("data", "message"), [([[1, 2]], "each row as a dict"), (3, "cannot read a table from int")])
def test_what_is_no_table(data, message):
    with pytest.raises(InputError, match=message):
        open_table(data)
