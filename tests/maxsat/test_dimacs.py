import bz2
import gzip
import lzma
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from satnet_cli import InputError, read_dimacs
from satnet_cli.maxsat.writer import cnf_lines, comment_lines, wcnf_lines

CLEAN = "p cnf 3 2\n1 -2 0\n2 3 0\n"


def read(content, name="input"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_dimacs(name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "%\n0\n\n",
        "c first\np  cnf 3  2 \n 1\n-2 0 2\nc between\n\t+3 0 c after",
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        b"c caf\xe9\n" + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(11),
)
def test_ordinary_forms_read_alike(content):
    assert list(read(content)) == [([1, -2], 1), ([2, 3], 1)]


@pytest.mark.parametrize(
    ("content", "clauses"),
    [
        ("c nothing\n", []),
        ("p cnf 0 0", []),
        ("p wcnf 2 2\n7 1 0\n0 2 0\n", [([1], 7), ([2], 0)]),
        ("p wcnf 2 3 9\n9 1 0\n10 2 0\n8 -1 0\n", [([1], None), ([2], None), ([-1], 8)]),
        (f"p wcnf 1 2 {2**64 - 2}\n{2**64 - 2} 1 0\n{2**63 - 1} -1 0\n", [([1], None), ([-1], 2**63 - 1)]),
        ("h 1 1 -1 0\n3 0\nh 0\n", [([1, 1, -1], None), ([], 3), ([], None)]),
    ],
)
def test_weights(content, clauses):
    assert list(read(content)) == clauses


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Hello, world\n", "line 1: expected a whole number, found 'Hello,'"),
        ("hello\n", "line 1: expected a whole number"),
        ("p cnf 2 1\n1 x 0\n", "line 2: .* found 'x'"),
        ("p cnf 2 1\n1-2 0\n", "line 2: .* found '1-2'"),
        ("p cnf 2 1\nh 1 0\n", "line 2: .* found 'h'"),
        ("c\n1.5 1 0\n", "line 2: .* found '1.5'"),
        ("h 1 0\n-3 1 0\n", "line 2: the weight '-3' is negative"),
        (f"{2**63} 1 0\n", "line 1: the weight .* past the limit"),
        (f"1 {10**30} 0\n", "line 1: the variable .* past the limit"),
        ("p cnf 99999999999 1\n", "line 1: .* past the limit"),
        ("p cnf 3\n", "line 1: expected `p cnf"),
        ("p cnf 3 5\n1 0\n2 3", "line 3: .* no closing 0"),
        ("p cnf 3 2\n1 0\n% note\n2 0\n", "line 3: .* more follows"),
        (CLEAN + CLEAN, "line 4: .* found 'p'"),
        (lzma.compress(CLEAN.encode())[:-20], "cut off"),
        ("h 1 0\nx1 2 0\n", "line 2: expected a weight"),
        ("", "is empty"),
        ("\ufeff \r\n", "is empty"),
        (gzip.compress(b""), "is empty"),
    ],
    ids=range(19),
)
def test_faults_name_the_line_and_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_cnf_with_no_header_is_ambiguous():
    with pytest.raises(InputError, match="weight or a literal"):
        read("1 2 0\n", "input.cnf")


def test_a_wrong_header_warns():
    with pytest.warns(UserWarning, match="promises 1 variables and 9 clauses"):
        assert read("p cnf 1 9\n1 4 0\n").variables == 4


@given(st.lists(st.tuples(st.lists(st.integers(-9, 9).filter(bool), max_size=4), st.integers(0, 2**63 - 1))), st.text())
def test_write_then_read(clauses, comment):
    comments = "".join(comment_lines([comment]))
    assert list(read(comments + "".join(wcnf_lines(clauses, 9, len(clauses), 2**63)))) == clauses
    plain = [clause for clause, _ in clauses]
    assert [clause for clause, _ in read("".join(cnf_lines(plain, 9, len(plain))))] == plain


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("literals", [[], [1], [1, 2, -3], [2, 2, -1], [1, -1], [1, -2, 3, 4, 5, -6, -7]])
@pytest.mark.parametrize(("start", "weight"), [("p cnf 7 2\nx", 1), ("p cnf 7 1\nx ", 1), ("4 x", 4), ("h x", None)])
def test_a_false_xor_costs_its_weight(literals, start, weight):
    last = "7 -7 0" if start[0] == "p" else "1 7 -7 0"
    formula = read(f"{start}{' '.join(map(str, literals))} 0\n{last}\n")
    for values in product([False, True], repeat=7):
        costs = [formula.cost(values + rest) for rest in product([False, True], repeat=formula.variables - 7)]
        odd = sum(values[abs(x) - 1] == (x > 0) for x in literals) % 2
        assert {cost for cost in costs if cost is not None} == ({0} if odd else {weight} - {None})
