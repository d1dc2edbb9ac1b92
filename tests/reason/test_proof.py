from itertools import product
from pathlib import Path

import numpy as np
import pytest
from worlds import parse

from satnet_cli.reason.proof import compare
from satnet_cli.reason.xor_system import XorSystem
from satnet_cli.support.errors import InputError


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def proofs(ours, theirs, name="true.cnf"):
    Path(name).write_text(theirs)
    return list(compare(parse(ours), name, 20))


def holds(*arguments):
    return [proof.holds for proof in proofs(*arguments)]


def xor_clauses(variables, odd):
    signs = (own for own in product((1, -1), repeat=len(variables)) if own.count(-1) % 2 != odd)
    return [[int(sign * variable) for sign, variable in zip(own, variables, strict=True)] for own in signs]


def test_a_plain_cnf_has_a_variable_for_each_yes_no_column():
    ours = "columns a, b, c: yes/no\ncolumn d: numbers 1\ncolumn e: numbers 0\na -> b\nb or c\nrequired a, b"
    assert holds(ours, "p cnf 5 4\n-1 2 0\n2 3 0\n4 0\n-5 0\n") == [True, True]
    assert holds(ours, "c 1 other\np cnf 5 3\n-1 2 0\n2 3 0\n4 0\n") == [True, False]
    assert holds(ours, "p cnf 5 4\n1 -2 0\n2 3 0\n4 0\n-5 0\n") == [False, False]
    with pytest.raises(InputError, match="5 yes/no columns"):
        holds(ours, "p cnf 12 1\n12 0\n")


@pytest.mark.parametrize("seed", range(10))
def test_elimination_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    clauses = [c for _ in range(4) for c in xor_clauses(rng.permutation(6)[: rng.integers(1, 5)] + 1, rng.integers(2))]
    models = [m for m in product((0, 1), repeat=6) if all(any(m[abs(x) - 1] == (x > 0) for x in c) for c in clauses)]
    system = XorSystem(clauses)
    for _ in range(30):
        clause = ((rng.permutation(6)[: rng.integers(1, 5)] + 1) * rng.choice([1, -1])).tolist()
        assert system.implies(clause) == all(any(m[abs(x) - 1] == (x > 0) for x in clause) for m in models)


@pytest.mark.parametrize("as_lines", [False, True])
def test_xors_in_another_basis_are_proved_equivalent(as_lines):
    """Ours are running sums of theirs, and so are long. Search alone does not prove this within the limit."""
    rng = np.random.default_rng(0)
    planted = [rng.permutation(120)[:5] + 1 for _ in range(60)]
    sums = np.cumsum([np.isin(np.arange(1, 121), own) for own in planted], axis=0) % 2
    lines = ["not " * (at % 2) + " xor ".join(f"x{v + 1}" for v in np.flatnonzero(own)) for at, own in enumerate(sums)]
    ours = f"columns {', '.join(f'x{v}' for v in range(1, 121))}: yes/no\n" + "\n".join(lines)
    clauses = [["x", *own] for own in planted] if as_lines else [c for own in planted for c in xor_clauses(own, 1)]
    text = f"p cnf 120 {len(clauses)}\n" + "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)
    assert holds(ours, text) == [True, True]


def test_rules_that_a_proof_left_out_are_named():
    columns = "columns a, b: numbers from 0 to 99 by 1\ncolumns p, q: yes/no\n"
    assert holds(columns + "a = b * b\np -> q\nwarn: p", "not q -> not p\na = b * b", "same.txt") == [True, True]
    first, second = proofs(columns + "a = b * b\np -> q", "p -> q", "fewer.txt")
    assert first.holds and second.holds is None and second.text.endswith("left out:\n    a = b * b")
    first, _ = proofs(columns + "a = b * b", "a >= 0", "implied.txt")
    assert first.holds is None and "a = b * b" in first.text
