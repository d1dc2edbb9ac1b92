"""Text, durations, compact dates, long whole numbers, and the types that frames and workbooks store."""

import io
import random
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from satnet_cli import InputError
from satnet_cli.data import parquet
from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import infer_columns
from satnet_cli.data.sources import open_table, stream_table
from satnet_cli.data.variables import MISSING, NUMBERS, PLAIN_NUMBERS, TEXT, UNSEEN, Variable, days_of
from satnet_cli.data.writing import changes_between, same_kind, spell_changes

LIBRARIES = ["pandas", "polars", "pyarrow"]


def table(**columns):
    return open_table([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])


def undeclared(sheet, *reading):
    return read_rows(sheet, [Variable(name, NUMBERS, ("0",), reading=reading) for name in sheet.names])


def test_every_column_can_be_kept():
    sheet = table(
        row=range(300),
        order=[f"SO{n}" for n in range(300)],
        mail=[f"p{n % 20}@example.org" for n in range(300)],
        customer=[f"name {n % 140}" for n in range(300)],
        town=[f"town {n % 30}" for n in range(300)],
        empty=[""] * 300,
    )
    kept = infer_columns(sheet, keep_all=True)
    assert [variable.kind for variable in kept] == [NUMBERS, TEXT, TEXT, TEXT, "categories", TEXT]
    assert kept[0].serial and not any(variable.values for variable in kept[1:4])
    assert [variable.name for variable in infer_columns(sheet)] == ["mail", "customer", "town"]
    rows = read_rows(table(order=["so1", " SO1", "SO1", "NA"]), kept[1:2])
    assert rows.variables[0].values == ("so1", "SO1") and rows.codes[:, 0].tolist() == [0, 1, 1, MISSING]


@pytest.mark.parametrize(
    "make", [lambda n: str(n % 5), lambda n: str(n % 40 * 3), lambda n: f"2020-01-{n % 28 + 1:02}"]
)
def test_a_fifth_of_the_cells_may_be_spoiled(make):
    letters = random.Random(0)
    cells = [make(n // 5) + (letters.choice("abcdefg") if n % 5 == 0 else "") for n in range(400)]
    sheet = table(x=cells, y="ab" * 200)
    rows = read_rows(sheet, infer_columns(sheet))
    assert rows.variables[0].numeric and np.flatnonzero(rows.codes[:, 0] == UNSEEN).tolist() == list(range(0, 400, 5))


def test_grades_beside_numbers_are_values(read):
    assert read({"x": ["1", "2", "3", "4"] * 20 + ["3a", "3b"] * 8, "y": "ab" * 48}).named["x"].kind == "categories"


@pytest.mark.parametrize(
    ("cells", "phrase", "first", "value", "written"),
    [
        (["31:15", "8:05"], "durations", 112_500, 90_060, "25:01"),
        (["09:15", "17:40"], "times of day", 33_300, 3660, "01:01"),
        (["9:15:30", "-0:01:00"], "durations", 33_330, -3600, "-1:00:00"),
        (["9:15 pm", "12:05 am"], "times of day", 76_500, 43_200, "12:00 pm"),
        (["1 days 07:15:00", "0 days 00:00:01"], "durations", 112_500, 86_460, "1 days 00:01:00"),
        (["20230901", "20240229"], "dates", 19_601, 19_602, "20230902"),
        ([f"98{n % 12 + 1:02}{n + 1:02}" for n in range(20)], "dates", 10_227, 11_000, "000213"),
    ],
)
def test_times_are_numbers_and_are_written_as_they_came(read, cells, phrase, first, value, written):
    found = read({"x": cells, "other": "a" * len(cells)})
    assert phrase in found.named["x"].reading and found.numbers["x"][0] == first
    ranged = Variable("x", NUMBERS, (), reading=found.named["x"].reading)
    assert spell_changes(found.sheet, [ranged], [(0, 0, value)]) == [written]
    assert spell_changes(table(x=[""]), [ranged], [(0, 0, value)]) == [written]
    assert undeclared(table(x=cells)).numbers(0)[0] == first


def test_numbers_that_only_might_be_dates(read):
    accounts = [f"{a}0{b:02}{c:02}" for a in range(1, 4) for b in range(1, 4) for c in range(1, 4)]
    assert not read({"x": accounts, "y": "a" * 27}).named["x"].dated
    assert not undeclared(table(x=["20230901", "20231345", "20239999"])).variables[0].dated
    assert undeclared(table(x=["20230901"]), PLAIN_NUMBERS).numbers(0)[0] == 20230901
    assert undeclared(table(x=["1", "2", "2020-01-31"])).codes[:, 0].tolist() == [0, 0, UNSEEN]


def test_a_zone_does_not_carry_a_date_off_the_calendar():
    rows = undeclared(table(x=["9999-12-31T23:00-12:00"]))
    assert rows.variables[0].spell(rows.numbers(0)[0]) == "9999-12-31T23:59:59"


def test_dates_say_whether_they_have_times(read):
    columns = {"day": ["2020-01-31", "2020-02-01"], "moment": ["2020-01-31", "2020-02-01 09:30"]}
    for variables in (read(columns).variables, undeclared(table(**columns)).variables):
        assert [variable.timed for variable in variables] == [False, True]


def test_whole_numbers_of_19_digits_are_exact():
    numbers = [10**19 - 1, -(2**53) - 1, 7]
    sheet = table(x=[f"{numbers[0]:,}", *map(str, numbers[1:])], y=["1.5"] * 3)
    rows, edited = undeclared(sheet), undeclared(sheet)
    assert rows.exact_numbers(0).tolist() == numbers and rows[[1]].exact_numbers(0).tolist() == numbers[1:2]
    edited.put_number(1, 0, numbers[1] + 1)
    edited.put_number(2, 0, 10**18 + 1)
    spelled = spell_changes(sheet, rows.variables, changes_between(rows, edited))
    assert [int(text.replace(",", "")) for text in spelled] == [numbers[1] + 1, 10**18 + 1]
    with pytest.warns(UserWarning, match="line 1: .* is rounded"):
        undeclared(table(x=[str(10**20 + 1)]))


def test_infinity_is_a_number_but_is_not_learned(read):
    assert undeclared(table(x=["-Infinity", "inf", float("inf")])).numbers(0).tolist() == [-np.inf, np.inf, np.inf]
    found = read({"x": [*(n / 2 for n in range(20)), "Infinity"], "y": "a" * 21})
    assert found.named["x"].span[:2] == (0, 9.5) and "'Infinity' is missing" in found.said


def test_stray_quotes(read):
    lines = [
        "show\tfrom\tto",
        '"Half\t1\t2',
        "Plain\t3\t4",
        'Single 12"\t5\t6',
        '"Best" of\t7\t8',
        '"a\tb\nc"\t9\t9',
        '"End\t1\t1',
    ]
    shows = ('"Half', "Plain", 'Single 12"', '"Best" of', "a\tb\nc", '"End')
    found = read("\n".join(lines)).sheet
    assert found.column(0) == shows and found.lines == [2, 3, 4, 5, 6, 8]
    assert read('"Best" shows\nshow,n\n"Best" of,1\n"a,b",2\n').sheet.column(0) == ('"Best" of', "a,b")
    assert "a quote joins 2 lines" in read('a,b,c\n"x,1,2\ny",3,4\nz,5,6\n').said


def test_arff_as_it_is_specified(read):
    header = "@relation r\n@attribute day date \"yy-MM-dd'T'HH\"\n@attribute grade {a A}\n@attribute n real\n@data\n"
    found = read(header + "24-01-31T09\ta 1\n'23-12-20T00' A,2 % late\n?,a,3\n")
    assert found.sheet.column(0) == ("2024-01-31 09:00:00", "2023-12-20", "?")
    assert found.named["grade"].values == ("A", "a") and found.codes["grade"] == [1, 0, 1]
    with pytest.raises(InputError, match="line 2: the date pattern"):
        read(header.replace("HH", "ww"))


def saved(rows, merged=()):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(data)
    return data.getvalue()


def test_stored_numbers_have_no_locale(read):
    found = read(saved([["kg", "size", "mixed"], [1.125, "1,5", "2,5"], [2.375, "2", 1.125]]))
    assert found.numbers == {"kg": [1.125, 2.375], "size": [1.5, 2], "mixed": [2.5, 1.125]}
    assert read(saved([["kg", "n"], [1.125, 1]]), decimal=",").numbers["kg"] == [1.125]


def test_a_table_among_margins_and_notes():
    book = openpyxl.load_workbook(io.BytesIO(saved([[], [None, "a", "b"], [None, 1, 2]])))
    book.create_sheet("notes", 0).append(["Exported weekly"])
    book.save("t.xlsx")
    with pytest.warns(UserWarning, match="passed over the sheets 'notes'"):
        assert [variable.name for variable in infer_columns(open_table("t.xlsx"), keep_all=True)] == ["a", "b"]


def test_stored_durations_and_times(read):
    found = read(saved([["took", "at"], [timedelta(hours=31, minutes=15), time(9, 15)]]))
    assert found.numbers == {"took": [112_500], "at": [33_300]}


@pytest.mark.parametrize(("results", "cells"), [("00", ("?", "?")), ("05", ("0", "5"))])
def test_zeros_that_only_stand_in_for_results(read, results, cells):
    data = io.BytesIO(saved([["a", "b"], [1, "=A2"], [2, "=A3"]]))
    with zipfile.ZipFile(data) as raw, zipfile.ZipFile("t.xlsx", "w") as copy:
        for name in raw.namelist():
            text = raw.read(name).decode().replace("<v></v>", "<v />")
            for result in results:
                text = text.replace("<v />", f"<v>{result}</v>", 1)
            copy.writestr(name, text)
    assert read(Path("t.xlsx"), read("a,b\n1,2\n")).sheet.column(1) == cells


HEADINGS = [["Depot", "Spring", None, "Autumn", None], [None, "Sold", "Kept", "Sold", "Kept"]]


@pytest.mark.parametrize(
    "content",
    [
        saved([["Stock"], *HEADINGS, ["north", 1, 2, 3, 4]], ["A2:A3", "B2:C2", "D2:E2"]),
        "Depot,Spring,,Autumn,\n,Sold,Kept,Sold,Kept\nnorth,1,2,3,4\n",
        ",Spring,Spring,Autumn,Autumn\nDepot,Sold,Kept,Sold,Kept\nnorth,1,2,3,4\n",
    ],
    ids=range(3),
)
def test_a_header_of_two_rows(read, content):
    sheet = read(content).sheet
    assert sheet.names == ["Depot", "Spring Sold", "Spring Kept", "Autumn Sold", "Autumn Kept"] and len(sheet.rows) == 1


@pytest.mark.parametrize("text", ["a,b\n", '"a","b"', "a;b\r\n\r\n"])
def test_a_header_with_no_rows_is_an_empty_table(text):
    Path("t.csv").write_text(text)
    assert [(chunk.names, len(chunk.rows), chunk.first) for chunk in stream_table("t.csv")] == [(["a", "b"], 0, True)]


def frame(library, values, kind):
    """A frame with the one column x, in the library's counterpart of an Arrow type."""
    pa, module = pytest.importorskip("pyarrow"), pytest.importorskip(library)
    arrow = pa.table({"x": pa.array(values, kind(pa))})
    if library == "pandas":
        return arrow.to_pandas(types_mapper={pa.int64(): module.Int64Dtype(), pa.int8(): module.Int8Dtype()}.get)
    return module.from_arrow(arrow) if library == "polars" else arrow


def filled(data, value, *reading):
    result = same_kind(open_table(data), [Variable("x", NUMBERS, (), reading=reading)], [(1, 0, value)])["x"]
    return result.to_pylist() if hasattr(result, "to_pylist") else result.to_list()


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    ("old", "kind", "new"),
    [
        (2_000_000, lambda pa: pa.int64(), 2_000_000.75),
        (1, lambda pa: pa.int8(), 300),
        (2**60 + 1, lambda pa: pa.int64(), 0.5),
        (2**60 + 1, lambda pa: pa.int64(), 2**60 + 3),
        (Decimal(2_000_000), lambda pa: pa.decimal128(7, 0), 2_000_000.75),
        (2_000_000.0, lambda pa: pa.float32(), 2_000_000.75),
        (0.5, lambda pa: pa.float32(), 20_000_000.75),
    ],
)
def test_no_value_changes_to_fit_a_type(library, old, kind, new):
    assert filled(frame(library, [old, None], kind), new) == [old, new]


@pytest.mark.parametrize("library", LIBRARIES)
def test_an_empty_column_of_dates_keeps_its_zone(library):
    moment = datetime(2025, 7, 1, 12, tzinfo=UTC)
    new = filled(frame(library, [None, None], lambda pa: pa.timestamp("ms", "Europe/Paris")), days_of(moment), "dates")[
        1
    ]
    assert new == moment and new.utcoffset() == moment.astimezone(ZoneInfo("Europe/Paris")).utcoffset()


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_a_column_of_days_widens_for_a_time(library):
    days = frame(library, [date(1970, 1, 1), None], lambda pa: pa.date32())
    assert filled(days, 1, "dates") == [date(1970, 1, 1), date(1970, 1, 2)]
    assert filled(days, 1.5, "dates") == [datetime(1970, 1, 1), datetime(1970, 1, 2, 12)]


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_end_of_time_in_a_zone(library):
    end = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
    data = frame(library, [end, None], lambda pa: pa.timestamp("us", "Asia/Tokyo"))
    assert undeclared(open_table(data)).numbers(0)[0] == days_of(end)
    later = same_kind(open_table(data), [Variable("x", NUMBERS, (), reading=("dates",))], [(1, 0, 0)])
    assert undeclared(open_table(later)).numbers(0).tolist() == [days_of(end), 0]


@pytest.mark.parametrize("library", LIBRARIES)
def test_single_precision_is_known(library):
    rows = undeclared(open_table(frame(library, [0.2], lambda pa: pa.float32())))
    assert rows.variables[0].single_precision and rows.numbers(0)[0] == 0.2


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_cell_can_be_emptied_or_keep_all_its_digits(library):
    data = frame(library, [0.5, 1.5], lambda pa: pa.float64())
    assert filled(data, 0.26221049545587805) == [0.5, 0.26221049545587805]
    emptied = same_kind(open_table(data), [Variable("x", NUMBERS, ())], [(1, 0, np.nan)])
    assert open_table(emptied).column(0) == ("0.5", "")


def test_arrows_views():
    data = frame("pyarrow", ["a", None, "b"], lambda pa: pa.string_view())
    taken = same_kind(open_table(data).take([2, 1]), [Variable("x", "categories", ("c",))], [(1, 0, 0)])
    assert taken.schema == data.schema and taken["x"].to_pylist() == ["b", "c"]


def test_nanoseconds_need_no_pandas():
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    kinds = [pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.duration("ns"), pa.time64("ns")]
    pq.write_table(pa.table([pa.array([10**9 + 1], kind) for kind in kinds], list("abcd")), "t.parquet")
    Path("pandas.py").write_text("raise ImportError")
    program = "from satnet_cli.data.sources import open_table; print(*open_table('t.parquet').rows[0], sep='|')"
    command = [sys.executable, "-c", program]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed == "1970-01-01 00:00:01|1970-01-01 00:00:01+00:00|1|00:00:01\n"


def test_a_folder_of_parquet_files_streams(monkeypatch):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(parquet, "_BATCH_CELLS", 1)
    monkeypatch.setattr(parquet, "MAX_BYTES", 1)
    pq.write_to_dataset(pa.table({"n": range(300), "town": ["a/b"] * 150 + [None] * 150}), "t", ["town"])
    Path("t/_SUCCESS").touch()
    chunks = list(stream_table("t"))
    assert len(chunks) == 4 and [line for chunk in chunks for line in chunk.lines] == list(range(1, 301))
    assert {(int(n) < 150, town) for chunk in chunks for n, town in chunk.rows} == {(True, "a/b"), (False, "")}
    pq.write_table(pa.table({"m": [1]}), "t/z.parquet")
    assert open_table("t/z.parquet").rows == [["1"]]
    with pytest.raises(InputError, match=r"z\.parquet: differs"):
        open_table("t")
