from pathlib import Path

import numpy as np
import pytest

from satnet_cli import InputError, load_run, train
from satnet_cli.paper.parity.chain import last_questions
from satnet_cli.paper.parity.strings import read_strings


def read(text, labelled=True):
    return read_strings(enumerate(text.split("\n"), 1), "file", labelled).bits.astype(int).tolist()


def test_learns_from_a_pipe_and_holds_at_any_length(satnet):
    rows = satnet("gen-data", "parity", "--len", 40).out
    assert all(line.count("1") % 2 == 0 for line in rows.split()[1:])
    assert satnet("train", "parity", "-", "--json", stdin=rows).json["accuracy"] == 1
    satnet("gen-data", "parity", "--len", 1000, "--count", 200, "-o", "long.csv")
    assert [each["accuracy"] for each in load_run().evaluate("long.csv", "all")["decoders"]] == [1] * 4
    assert satnet("round", stdin="0110\n1011\n").out == "0110,0\n1011,1\n"
    assert satnet("round", stdin="a,b,parity\n1,0,\n1,1,?\n").out == "x1,x2,parity\n1,0,1\n1,1,0\n"
    Path("xor.cnf").write_text("p cnf 3 4\n1 2 -3 0\n1 -2 3 0\n-1 2 3 0\n-1 -2 -3 0\n")
    assert "The 4 learned rules are equivalent" in satnet("extract-clauses", "--against", "xor.cnf").out


def test_a_stall_restarts_and_says_so(satnet):
    result = satnet("train", "parity", "--count", 200, "--epochs", 1, "--lr", 1e-9, "--m", 1, "--aux", 0, "--json")
    assert "stalled" in result.err and result.json["checks"][-1]["stage"] == "attempt 12"
    assert "no rule" in satnet("extract-clauses").err


def test_lookup_equals_a_chain_of_links():
    strings, answers = np.random.default_rng(0).random((50, 6)) < 0.5, np.array([True, False, True, True])
    for string, asked in zip(strings, last_questions(strings, answers), strict=True):
        carried = string[0]
        for bit in string[1:]:
            carried = carried or not bit
        assert answers[asked] == carried


def test_lstm_does_not_learn_it():
    assert 0.3 < train("parity", model="lstm", count=2000, epochs=1).metrics["accuracy"] < 0.7


@pytest.mark.parametrize(
    "text", ["0,1,1", "Title\nx1;x2;parity\n0; 1; 1\n;;", "01,1", "parity,a,b\n1,0,1", "0 1 1", "0,1,2\nFALSE,TRUE,1.0"]
)
def test_saved_forms_read_alike(text):
    assert read(text) == [[0, 1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,1\n0,1", "line 2: this row has 2 bits and line 1 has 3"),
        ("0,1,1\n0,2,1", "line 2: '2' is not a bit"),
        ("0,x,1\n0,1,1", "line 1: 'x' is not a bit"),
        ("0,,1,1", "line 1: '' is not a bit"),
        ("0,1,1\n#DIV/0!,1,1", "line 2: '#DIV/0!' is not a bit"),
        ("a,b,c,parity\n0,1,1,", "line 2: this row has 3 cells and the header has 4"),
        ("a,b,c", "no bit strings"),
    ],
)
def test_faults_name_the_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
