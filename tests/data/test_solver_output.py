import pytest

from satnet_cli.data.solver_output import model_batches, sniff_solver_output
from satnet_cli.support.errors import InputError


def rows(text):
    found, blocks = sniff_solver_output(iter(text.splitlines(keepends=True)))
    assert found
    ((_, (header, *cells)),) = model_batches(blocks, "out.txt")
    assert header == [f"x{number + 1}" for number in range(len(header))]
    return ["".join(cell or "." for cell in row) for row in cells]


@pytest.mark.parametrize(
    "text",
    [
        "v 1 -2 3 0\nv -1 -2 3 0\n",
        "c ---- banner\nc\ns SATISFIABLE\nv 1 -2\nc between\nv 3\nv 0\ns SATISFIABLE\nv -1 -2\nv 3 0\ns UNSATISFIABLE",
        "o 4\r\nv 3 1 -2\r\no 2\r\ns OPTIMUM FOUND\r\nv -1 -2 3\r\n",
        "v 1 -2 3\nv -1 -2 3\n",
        "v x1 -x2 x3\n\nv -x1 -x2 x3 \n",
        "s OPTIMUM FOUND\nv 101\nv 001\n",
        "o 4\nv 101\no 2\nv 001\n",
        "o 4\nv 10\nv 1\no 2\nv 00\nv 1\n",
    ],
)
def test_every_form_gives_the_same_rows(text):
    assert rows(text) == ["101", "001"]


def test_a_variable_that_a_model_leaves_out_is_blank():
    assert rows("v 1 -3 0\nv -2 0\n") == ["1.0", ".0."]


@pytest.mark.parametrize("text", ["v,w\n1,0\n", "c\tv\n1\t0\n", "v\n1\n", "c\n", "c d\nv w\n", ""])
def test_a_table_is_left_as_it_came(text):
    found, blocks = sniff_solver_output(iter(text.splitlines(keepends=True)))
    assert not found and "".join(blocks) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("c x\ns UNSATISFIABLE\n", "no `v` line"),
        ("v 1 2 0\nSegmentation fault\n", "line 2: expected"),
        ("v 1 2 0\nv 0101\n", "line 2: this line holds bits"),
        ("o 1\nv 01\no 0\nv 011\n", "line 4: this model has 3"),
        ("v 1 999999999 0\n", "past the limit"),
    ],
)
def test_bad_output_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        rows(text)
