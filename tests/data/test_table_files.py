"""However a table was saved, it gives the same columns and examples, or a message."""

# ruff: noqa: RUF001

import io
import os
import threading

import openpyxl
import pytest

from satnet_cli import InputError
from satnet_cli.data import sheet, text
from satnet_cli.data.sources import open_table, stream_table
from satnet_cli.data.writing import csv_text
from satnet_cli.support.files import Source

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


def workbook(*sheets, merged=()):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
        for area in merged:
            page.merge_cells(area)
    book.save(data)
    return data.getvalue()


CLEAN = csv([HEADER, *ROWS])
UNITS, TOTALS = ",,,EUR,(count),\n", "Total,,,1030.00,140,\n"
WITH_ASIDES = CLEAN.replace("\n", "\n" + UNITS, 1).replace("120,", "Subtotal,,,500,,\n120,") + ",,,,,\n" + TOTALS
ARFF = (
    "% a comment\n@RELATION sales\n\n"
    + "".join(f"@attribute '{name}' string\n" for name in HEADER)
    + "@data\n"
    + "".join(", ".join(f"'{cell}'" if " " in cell else cell for cell in row) + " % sold\n" for row in ROWS)
)


def as_r_writes(delimiter):
    rows = [HEADER, *([f"r{i}", *row] for i, row in enumerate(ROWS))]
    return "".join(delimiter.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        csv([HEADER, *ROWS], "\t", "\r\n"),
        csv([HEADER, *ROWS], ",", "\r"),
        csv(changed(lambda cell: cell.replace(".", ","), column=3), ";"),
        csv(changed(lambda cell: cell.replace(".", ","), column=3)),
        "sep=|\n" + csv([HEADER, *ROWS], "|"),
        csv(changed(lambda cell: f" {cell.upper()}\xa0")),
        csv(changed(lambda cell: {"yes": "TRUE", "no": "N", "2": "2.0"}.get(cell, cell))),
        CLEAN.replace(',"', ', "'),
        "Sales, March\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
        "Sales,,,,,,\n" + CLEAN.replace("\n", ",\n"),
        workbook([["Sales"], [], HEADER, *ROWS]),
        workbook(
            [["Sales"], ["id", "what", "", "cost", "", "note"], HEADER, *ROWS], merged=["A1:F1", "B2:C2", "D2:E2"]
        ),
        WITH_ASIDES,
        ARFF,
        as_r_writes(","),
        as_r_writes(" "),
    ],
    ids=range(21),
)
def test_saved_forms_read_alike(read, content):
    found, clean = read(content), read(CLEAN)
    assert [(v.name, v.kind, v.values, v.edges) for v in found.variables] == [
        (v.name, v.kind, v.values, v.edges) for v in clean.variables
    ]
    assert found.codes == clean.codes and found.numbers["price"] == [float(row[3]) for row in ROWS]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "цвет красный синий"),
        ("cp1251", "да нет"),
        ("cp1251", "МОСКВА КАЗАНЬ"),
        ("gbk", "颜色 红色 蓝色"),
        ("gbk", "城市 北京 上海"),
        ("cp949", "색상 빨강 파랑"),
        ("cp932", "都市 東京 おおさか"),
        ("cp950", "城市 台北 高雄"),
        ("cp1253", "χρώμα κόκκινο πράσινο"),
        ("cp1255", "צבע אדום כחול"),
        ("cp1256", "اللون أحمر أزرق"),
        ("cp1250", "Łódź Gdańsk żółty"),
        ("cp1250", "červená Plzeň Třebíč"),
        ("cp1254", "kırmızı yeşil İzmir"),
        ("cp1252", "Größe grün €5"),
        ("cp1252", "été à où"),
        ("cp1252", "señal España"),
    ],
)
def test_an_unmarked_code_page_is_found_and_named(read, encoding, words):
    found = read(csv([["a", "b"], *([word, "x"] for word in words.split())]).encode(encoding))
    assert list(found.sheet.column(0)) == words.split() and encoding in found.said and "--encoding" in found.said


def test_no_header(read):
    assert list(read(csv(ROWS), has_header=False).named) == ["2", "3", "4", "5"]


def test_a_row_like_a_header_of_numbers_is_kept(read):
    assert len(read("1,2,3\n1,2,3\n3,1,2\n").rows) == 2


def test_sparse_and_escaped_arff(read):
    content = "@relation r\n@attribute a{x, 'y, z'}\n@attribute n real\n@data\n{1 2.5}\n{0 'y, z'}\n'it\\'s 5%',?,{2}\n"
    table = read(content).sheet
    assert table.rows == [["x", "2.5"], ["y, z", "0"], ["it's 5%", "?"]] and table.lines == [5, 6, 7]


def test_totals_and_units_are_named_and_pass_through(read):
    found = read(WITH_ASIDES)
    assert "line 2: the row with 'EUR' holds units" in found.said and "--keep-totals" in found.said
    assert csv_text(found.sheet, found.variables) == WITH_ASIDES
    assert len(read(WITH_ASIDES, keep_totals=True).rows) == 43


@pytest.mark.parametrize(("last", "rows"), [(",,9.5", 3), ("Total sales,all,9.5", 3), (",,9", 4), ("w,,9.5", 4)])
def test_other_totals_are_known_by_their_sums(read, last, rows):
    assert len(read(f"name,kind,kg\nx,a,3\ny,b,5\nz,a,1.5\n{last}\n").rows) == rows


def test_total_is_a_value_where_rows_of_data_have_it(read):
    assert len(read("brand,price\n" + "Shell,1.5\nTotal,1.6\n" * 5).rows) == 10
    assert len(read("grade,price\ngood,3\naverage,2\n").rows) == 2
    assert len(read("id,size,price\n1,S,3\n2,M,1\nAverage,,2\n").rows) == 2


def test_workbook_cells_are_read_as_they_look(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [["zone", "zip", "rate"], ["north", 2767, "=1+1"], [None, 10001, "#DIV/0!"], ["south", 2767, 3]]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = "00000"
    book.active.merge_cells("A2:A3")
    book.save(data)
    found = read(data.getvalue())
    assert found.codes == {"zone": [0, 0, 1], "zip": [0, 1, 0], "rate": [-1, -1, 0]}
    assert found.named["zip"].values == ("02767", "10001")
    assert "from C2 on, have no stored value" in found.said and "'#DIV/0!' is missing" in found.said


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv([HEADER, *ROWS], ";").replace(".25", ".250"), {}, "line 2: .*decimals or thousands"),
        (csv(changed(lambda cell: cell.replace(".", ","))), {}, "has both"),
        ("a,b;c\n" * 20, {}, "--delimiter"),
        (CLEAN + "1,2\n", {}, "line 42: expected 6 cells, found 2"),
        (CLEAN + '1,"open\n', {}, "line 42: a quoted cell"),
        (CLEAN + '1,"open"ed\n', {}, "line 42: a quoted cell"),
        (CLEAN.replace("doors", "Paid"), {}, "2 columns are named 'paid'"),
        (csv(ROWS), {}, "--no-header"),
        (CLEAN, {"ignore": "cost"}, "no column 'cost'. Its columns are 'id'"),
        (CLEAN, {"ignore": "prise"}, "Did you mean 'price'"),
        (CLEAN, {"numeric": "café"}, "has no numbers"),
        (CLEAN, {"encoding": "klingon"}, "unknown"),
        (workbook([HEADER, *ROWS], [HEADER]), {}, "--sheet"),
        (workbook([HEADER, *ROWS])[:-99], {}, "not a readable .xlsx"),
        (b"\x89PNG\0\0\0", {}, "binary data"),
        ("", {}, "holds no table"),
        ("a,b\n", {}, "a header and no rows"),
        (CLEAN.encode().replace(b"note 3\n", b"\xe9\n"), {}, "line 5: this line is not UTF-8"),
        (",".join(f"c{i}" for i in range(20_001)), {}, "past the limit of 20,000"),
        (ARFF.replace("@data", "@dat"), {}, "line 10: expected @attribute"),
    ],
    ids=range(20),
)
def test_ambiguity_and_faults_are_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_only_whole_reading_limits_the_rows(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 20)
    with pytest.raises(InputError, match="limit of 20 rows"):
        read(CLEAN)
    assert sum(len(chunk.rows) for chunk in stream_table("table")) == 40


@pytest.mark.parametrize("block", [7, 64, 333])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.filterwarnings("ignore:.*holds")
def test_chunks_add_up_to_the_whole(read, monkeypatch, block, encoding):
    content = "Sales, March\n" + WITH_ASIDES.replace("note 7", '"two\nlines, ""quoted"""')
    whole = read(content.replace("\n", "\r\n").encode(encoding))
    monkeypatch.setattr(text, "BLOCK", block)
    chunks = list(stream_table("table"))
    assert len(chunks) > 3 and open_table("table").aside == whole.sheet.aside
    for part in ("rows", "lines", "positions"):
        assert [item for chunk in chunks for item in getattr(chunk, part)] == list(getattr(whole.sheet, part))
    assert "".join(csv_text(chunk, []) for chunk in chunks) == csv_text(whole.sheet, [])


def test_a_pipes_rows_are_passed_on_as_they_arrive():
    out, into = os.pipe()
    with open(out, "rb", 0) as pipe, open(into, "wb", 0) as writer:
        guard = threading.Timer(30, writer.close)  # a reader that waits for the end fails, and does not hang
        guard.start()
        chunks = stream_table(Source(pipe, "a pipe"))
        writer.write(b"a,b\nx,1\ny,")
        assert list(next(chunks).rows) == [["x", "1"]]
        writer.write(b"2\n")
        assert list(next(chunks).rows) == [["y", "2"]]
        guard.cancel()
        writer.close()
        assert not list(chunks)
