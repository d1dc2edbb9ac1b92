"""Saving a table changes the cells that were edited, and nothing else that its file held."""

import gzip
import os
import stat
import subprocess
import sys
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font

from satnet_cli import InputError
from satnet_cli.data.columns import read_rows
from satnet_cli.data.options import Format
from satnet_cli.data.saving import save_csv, save_table
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import CATEGORIES, NUMBERS, Variable
from satnet_cli.data.writing import InFull
from satnet_cli.support.files import atomic_write, refuse_overwriting, write_file

pytestmark = pytest.mark.filterwarnings("ignore:.*(holds totals|code page)")


def edit(source, cells, target=None, extra=None):
    """Each cell is a row, a column's name, and text or a number."""
    sheet = open_table(source)
    declared = [
        Variable(name, CATEGORIES, (new,)) if isinstance(new, str) else Variable(name, NUMBERS, ())
        for _, name, new in cells
    ]
    changes = [(row, index, 0 if isinstance(new, str) else new) for index, (row, _, new) in enumerate(cells)]
    save_table(target or source, sheet, read_rows(sheet, declared).variables, changes, extra)


REPORT = (
    'Köln report\r\n\r\n"town";"kg";"note"\r\n"Ulm";1,50;"=1"\r\n'
    '"Bon"; 2,25 ;"two\nlines"\n\r\nJena;3,00;  x\r\nTotal;6,75;'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_text_keeps_every_other_byte(encoding):
    Path("t.csv").write_bytes(REPORT.encode(encoding))
    edit("t.csv", [(1, "town", "Bönn"), (1, "kg", 2.5), (2, "note", "a;b")])
    expected = REPORT.replace('"Bon"; 2,25 ', '"Bönn"; 2,50 ').replace("  x", '  "a;b"')
    assert Path("t.csv").read_bytes() == expected.encode(encoding)


def test_added_columns_reach_repeated_headers_and_totals():
    Path("t.csv").write_text("title\na,b\nx,1\na,b\ny,2\nTotal,3\n")
    edit("t.csv", [(1, "c", "new")], extra={"sure": [0.5, None]})
    assert Path("t.csv").read_text() == "title\na,b,c,sure\nx,1,,0.50\na,b,c,sure\ny,2,new,\nTotal,3,,\n"


def test_an_empty_row_can_be_a_question():
    Path("t.csv").write_text("a,b\n,\n\n")
    assert not open_table("t.csv").rows
    sheet = open_table("t.csv", Format(keep_empty=True))
    save_table("t.csv", sheet, [Variable("b", NUMBERS, ())], [(0, 0, 2)], {"cost": [InFull(0.125)]})
    assert Path("t.csv").read_text() == "a,b,cost\n,2,0.125\n\n"


def test_stray_quotes_in_a_tabbed_file_stay():
    text = 'a\tb\n"Half\t1\n"Best" of all\t2\n12"\t3\n'
    Path("t.tsv").write_text(text)
    edit("t.tsv", [(0, "b", 7), (1, "b", 8)])
    assert Path("t.tsv").read_text() == text.replace("\t1\n", "\t7\n").replace("\t2", "\t8")


def test_a_file_is_left_alone_if_it_cannot_be_kept():
    cases = {
        "t.csv": ("town,n\nKöln,1\n".encode("cp1252"), "cannot be written in its encoding"),
        "t.arff": (b"@relation r\n@attribute town string\n@attribute n real\n@data\na,1\n", "without losing"),
    }
    for name, (content, message) in cases.items():
        Path(name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            edit(name, [(0, "town", "Москва")])
        assert Path(name).read_bytes() == content


def test_a_file_that_changed_meanwhile_is_not_replaced():
    Path("t.csv").write_text("a,b\n1,2\n")
    sheet = open_table("t.csv")
    Path("t.csv").write_text("a,b\n1,2\n3,4\n")
    with pytest.raises(InputError, match="changed by something else"):
        save_table("t.csv", sheet, [])


def test_the_name_says_the_format():
    pq = pytest.importorskip("pyarrow.parquet")
    Path("t.tsv").write_text("zip\tkg\tday\tnote\n02767\t1.5\t2020-01-31\t=a, b\n10001\t\t2020-02-01\tc\n")
    for name in ("o.csv", "o.csv.gz", "o.xlsx", "o.parquet"):
        edit("t.tsv", [(1, "kg", 2)], name)
    text = 'zip,kg,day,note\n02767,1.5,2020-01-31,"=a, b"\n10001,2.0,2020-02-01,c\n'
    assert Path("o.csv").read_text() == gzip.decompress(Path("o.csv.gz").read_bytes()).decode() == text
    row = openpyxl.load_workbook("o.xlsx").active[2]
    assert [cell.value for cell in row] == ["02767", 1.5, datetime(2020, 1, 31), "=a, b"] and row[3].data_type == "s"
    assert pq.read_table("o.parquet").to_pylist()[1] == {"zip": "10001", "kg": 2, "day": date(2020, 2, 1), "note": "c"}
    with pytest.raises(InputError, match=r"cannot be saved as \.xls\."):
        edit("t.tsv", [], "o.xls")


def test_findings_in_other_formats():
    pytest.importorskip("pyarrow")
    for name in ("f.tsv", "f.xlsx", "f.parquet"):
        save_csv(name, ["line,rule,n\n", f'2,"a, b",{10**17 + 1}\n'])
        assert open_table(name).rows == [["2", "a, b", str(10**17 + 1)]]
        save_csv(name, ["line,rule\n"])
        assert open_table(name).names == ["line", "rule"]


def test_compression_stays_whatever_the_name():
    Path("t.csv").write_bytes(gzip.compress(b"a,b\nx,1\n"))
    edit("t.csv", [(0, "b", 2)])
    assert gzip.decompress(Path("t.csv").read_bytes()) == b"a,b\nx,2\n"


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    page = book.active
    page.append(["Orders"])
    page.append(["town", "kg", "day", "took", "twice"])
    page.append(["Ulm", 1.5, datetime(2020, 1, 31), timedelta(hours=31), "=B3*2"])
    page.append(["Bon", None, None, None, "=B4*2"])
    page.append([None, 3, datetime(2020, 2, 1), timedelta(hours=2), "=B5*2"])
    page["A4"].font = Font(bold=True)
    chart = BarChart()
    chart.add_data(Reference(page, 2, 3, 2, 5))
    book.create_sheet("charts").add_chart(chart)
    return book


def parts(name):
    with zipfile.ZipFile(name) as archive:
        return {part: archive.read(part) for part in archive.namelist()}


@pytest.mark.filterwarnings("ignore:.*no stored value")
def test_a_workbook_keeps_its_other_parts(book):
    book.save("t.xlsx")
    before = parts("t.xlsx")
    cells = [(1, "town", "<Bonn> & =1"), (1, "kg", 2.25), (1, "day", 18_300), (1, "took", 90_000), (1, "twice", 9)]
    edit("t.xlsx", cells, extra={"sure": [0.5, None, 1.0]})
    after, page = parts("t.xlsx"), openpyxl.load_workbook("t.xlsx").active
    assert list(after) == list(before) and "xl/charts/chart1.xml" in after
    assert {name for name in after if after[name] != before[name]} <= {"xl/worksheets/sheet1.xml", "xl/workbook.xml"}
    values = ["<Bonn> & =1", 2.25, datetime(2020, 2, 8), timedelta(hours=25), "=B4*2", None]
    assert [cell.value for cell in page[4]] == values and page["A4"].font.bold
    assert (page["F2"].value, page["F3"].value, page.dimensions) == ("sure", 0.5, "A1:F5")


def test_formulas_and_merged_cells_are_not_overwritten(book):
    book.active.merge_cells("A4:A5")
    book.save("raw.xlsx")
    with zipfile.ZipFile("t.xlsx", "w") as computed:
        for name, data in parts("raw.xlsx").items():
            computed.writestr(name, data.replace(b"<v />", b"<v>3</v>").replace(b"<v></v>", b"<v>3</v>"))
    before = Path("t.xlsx").read_bytes()
    for cell, message in [((0, "twice", 4), "E3 .* holds a formula"), ((2, "town", "Jena"), "A5 .* merged")]:
        with pytest.raises(InputError, match=message):
            edit("t.xlsx", [cell])
    assert Path("t.xlsx").read_bytes() == before
    with pytest.warns(UserWarning, match="keep their old results"):
        edit("t.xlsx", [(1, "kg", 1.5)])
    assert open_table("t.xlsx").column(4) == ("3", "3", "3")


def test_parquet_keeps_its_types():
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "town": pa.array(["Ulm", "Bon"]).dictionary_encode(),
        "count": pa.array([1, None], pa.int8()),
        "price": pa.array([Decimal("1.50"), None], pa.decimal128(5, 2)),
        "at": pa.array([1_000_000_001, None], pa.timestamp("ns", "Europe/Paris")),
        "list": [[1], [2, 3]],
    }
    pq.write_table(pa.table(columns, metadata={"owner": "sales"}), "t.parquet", compression="zstd")
    before = pq.read_table("t.parquet")
    edit("t.parquet", [(1, "town", "Bonn"), (1, "count", 5), (1, "price", 2.25), (1, "at", 1)])
    after = pq.read_table("t.parquet")
    assert after.schema.equals(before.schema, check_metadata=True)
    assert after["at"].cast(pa.int64()).to_pylist() == [1_000_000_001, 86_400 * 10**9]
    assert after.drop_columns("at").to_pylist()[1] == {"town": "Bonn", "count": 5, "price": 2.25, "list": [2, 3]}
    assert pq.read_metadata("t.parquet").row_group(0).column(0).compression == "ZSTD"
    with pytest.raises(InputError, match="'count' has the type int8"):
        edit("t.parquet", [(0, "count", 0.5)])


@pytest.mark.skipif(os.name != "posix", reason="modes and links")
class TestFiles:
    def test_the_mode_and_a_link_stay(self):
        Path("t.csv").write_text("old")
        Path("t.csv").chmod(0o640)
        Path("link.csv").symlink_to("t.csv")
        with atomic_write("link.csv") as stream:
            assert stat.S_IMODE(os.fstat(stream.fileno()).st_mode) == 0o600
            stream.write(b"new")
        assert Path("link.csv").is_symlink() and Path("t.csv").read_text() == "new"
        assert stat.S_IMODE(Path("t.csv").stat().st_mode) == 0o640

    def test_a_failed_write_leaves_the_old_file(self):
        write_file("out/t.csv", "old")
        with pytest.raises(KeyboardInterrupt), atomic_write("out/t.csv") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt
        assert [path.read_text() for path in Path("out").iterdir()] == ["old"]

    def test_no_path_hides_an_input(self, monkeypatch):
        write_file("run/rules.json", "{}")
        write_file("other.csv", "")
        Path("soft").symlink_to("run/rules.json")
        os.link("run/rules.json", "hard")
        with open("hard") as redirected:
            monkeypatch.setattr(sys, "stdin", redirected)
            for output in ("run/../run/rules.json", "soft", "hard"):
                for given in ("run/rules.json", "run", "-"):
                    with pytest.raises(InputError, match="would destroy it"):
                        refuse_overwriting(output, [None, given])
            refuse_overwriting("other.csv", ["run", "-"])
            with monkeypatch.context() as patch, pytest.raises(InputError, match="standard output"):
                patch.setattr(sys, "stdout", redirected)
                refuse_overwriting(None, ["soft"])

    @pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
    def test_a_full_disk_is_no_finding(self):
        write_file("t.csv", "a,b\n1,2\n")
        write_file("rules.txt", "a < b\n")
        program = "from satnet_cli.cli.main import main; main()"
        with open("/dev/full", "w") as full:
            command = [sys.executable, "-c", program, "check", "t.csv", "--rules", "rules.txt"]
            result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
        assert result.returncode == 2 and result.stderr.count("\n") == 1 and "cannot be written" in result.stderr
