"""However a table was saved, it gives the same columns and examples, or a message."""

import io
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from satnet_cli import InputError, cells
from satnet_cli.learn.reporter import Reporter
from satnet_cli.tables import sheet
from satnet_cli.tasks.table.task import TableTask

HEADER = ["id", "café", "paid", "price", "doors", "note"]
ROWS = [
    [
        str(100 + i),
        ["crème", "noir", "a, b"][i % 3],
        ["yes", "no"][i % 2],
        f"{i * 37 % 50 + 1}.25",
        str(2 + i % 4),
        f"note {i}",
    ]
    for i in range(40)
]


def csv(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(f'"{c}"' if delimiter in c else c for c in row) + end for row in rows)


def changed(change, column=None):
    return [HEADER] + [
        [change(cell) if i >= 30 or column == j else cell for j, cell in enumerate(row)] for i, row in enumerate(ROWS)
    ]


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
    book.save(data)
    return data.getvalue()


def prepare(content, **options):
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(action="ignore"):
        return TableTask.prepare("table", None, 0, Reporter(), **options)


CLEAN = csv([HEADER, *ROWS])


def test_how_columns_are_read():
    columns = prepare(CLEAN, bins=2)[0].columns
    kinds = {"café": "categories", "paid": "yes/no", "price": "numbers", "doors": "a few numbers"}
    assert {column.name: column.kind for column in columns} == kinds and len(columns[2].edges) == 1
    columns = prepare(CLEAN, ignore=["PAID"], categorical=["note"], numeric=["id", "doors"])[0].columns
    assert [column.kind for column in columns] == ["numbers", "categories", "numbers", "numbers", "categories"]


def test_bins_ignore_the_test_rows():
    task, splits = prepare(CLEAN)
    held_out = np.random.default_rng(0).permutation(40)[:4]
    rows = [[*row[:3], "9999.25", *row[4:]] if i in held_out else row for i, row in enumerate(ROWS)]
    other, other_splits = prepare(csv([HEADER, *rows]))
    assert other.columns == task.columns and not np.array_equal(other_splits.test.bits, splits.test.bits)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        csv([HEADER, *ROWS], "\t", "\r\n"),
        csv(changed(lambda cell: cell.replace(".", ","), column=3), ";"),
        csv(changed(lambda cell: cell.replace(".", ","), column=3)),
        "sep=|\n" + csv([HEADER, *ROWS], "|"),
        csv(changed(lambda cell: f" {cell.upper()}\xa0")),
        csv(changed(lambda cell: {"yes": "TRUE", "no": "N", "2": "2.0"}.get(cell, cell))),
        CLEAN.replace(',"', ', "'),
        "Sales, March\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
        "Sales,,,,,,\n" + CLEAN.replace("\n", ",\n"),
        workbook([["Sales"], [], HEADER, *ROWS]),
    ],
    ids=range(14),
)
def test_saved_forms_read_alike(content):
    (task, splits), (clean, expected) = prepare(content), prepare(CLEAN)
    assert task.columns == clean.columns
    assert all(np.array_equal(a.bits, b.bits) for a, b in zip(splits, expected, strict=True))


def test_an_unmarked_code_page_is_named(satnet):
    Path("t.csv").write_bytes(CLEAN.replace("crème", "сливки").replace("café", "напиток").encode("cp1251"))
    err = satnet("train", "table", "t.csv", "--epochs", 0).err
    assert "сливки" in err and "--encoding" in err


def test_no_header():
    assert [column.name for column in prepare(csv(ROWS), no_header=True, target="3")[0].columns] == ["2", "3", "4", "5"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv([HEADER, *ROWS], ";").replace(".25", ".250"), {}, "line 2: .*decimals or thousands"),
        (CLEAN.replace("38.25", '"38,25"'), {}, "has both"),
        (CLEAN.replace("38.25", "lots"), {}, "line 3: 'lots' is not a number"),
        ("a,b;c\n" * 20, {}, "--delimiter"),
        (CLEAN + "1,2\n", {}, "line 42: expected 6 cells, found 2"),
        (CLEAN + '1,"open\n', {}, "line 42: a quoted cell"),
        (CLEAN.replace("doors", "Paid"), {}, "2 columns are named 'paid'"),
        (csv(ROWS), {}, "--no-header"),
        (CLEAN, {"target": "cost"}, "no column 'cost'. Its columns are 'id'"),
        (CLEAN, {"target": "note"}, "the target 'note' is free text"),
        (CLEAN, {"encoding": "klingon"}, "unknown"),
        (workbook([HEADER, *ROWS], [HEADER]), {}, "--sheet"),
        (workbook([HEADER, *ROWS])[:-99], {}, "not a readable .xlsx"),
        (b"\x89PNG\0\0\0", {}, "text"),
        ("", {}, "holds no table"),
        (CLEAN.encode().replace(b"note 3\n", b"\xe9\n"), {}, "line 5: this line is not UTF-8"),
        (",".join(f"c{i}" for i in range(600)), {}, "limit of 500 columns, from 'c500'"),
        ("a,b\n" + "".join(f"v{i % 2500},x\n" for i in range(9000)), {}, "widest columns are 'a'"),
    ],
    ids=range(18),
)
def test_ambiguity_and_faults_are_named(content, options, message):
    with pytest.raises(InputError, match=message):
        prepare(content, **options)


def test_row_limit(monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 20)
    with pytest.raises(InputError, match="limit of 20 rows"):
        prepare(CLEAN)


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("1,234", "1234", "1.234"),
        ("0,234", None, "0.234"),
        ("123.456,7", None, "123456.7"),
        ("-$1 234.50", "-1234.5", None),
        ("12%", "12", "12"),
        ("1.5e-3", "0.0015", None),
        ("1.2.3", None, None),
    ],
)
def test_numbers_under_each_decimal_mark(text, with_point, with_comma):
    values = (cells.number(text, mark) for mark in ".,")
    assert [value and cells.number_key(value) for value in values] == [with_point, with_comma]
