"""`satnet gen-data`."""

import sys
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from satnet_cli.cli.console import emit_dataset, say, warn
from satnet_cli.cli.options import Output, Seed, refuse
from satnet_cli.support.files import open_source

app = Typer(
    help="Generate examples or MAXSAT instances: into a pipe or file, or from a terminal into datasets/.",
    no_args_is_help=True,
    epilog="Example: satnet gen-data sudoku --count 1000 -o puzzles.csv",
)
Count = Annotated[int, Option(metavar="N", help="How many examples.")]
Size = Annotated[int, Option(metavar="N", help="The board's side: 4, 6, 9 or 16.")]
Givens = Annotated[str | None, Option(metavar="A-B", help="Filled cells in a puzzle. 31-42 at size 9.")]


def _preview(path: Path | None) -> None:
    if path and path.is_file() and sys.stdout.isatty():
        with open_source(path) as source:
            for _, line in islice(source.lines(), 5):
                print(line if len(line) < 80 else f"{line[:76]}...")


@app.command(epilog="Example: satnet gen-data sudoku --size 6 | satnet train sudoku -")
def sudoku(
    count: Count = 10_000,
    size: Size = 9,
    givens: Givens = None,
    permute: Annotated[int | None, Option(metavar="SEED", help="Write the bits in a fixed random order.")] = None,
    rules: Annotated[bool, Option("--rules", help="Write the true rules as CNF, to compare with.")] = False,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Puzzles with one solution each, as puzzle,solution CSV."""
    from satnet_cli.cli.grids import print_grids
    from satnet_cli.maxsat.writer import cnf_lines
    from satnet_cli.paper.sudoku.board import check_size, true_clauses
    from satnet_cli.paper.sudoku.generate import csv_lines, generate

    check_size(size)
    if rules:
        refuse("--rules", givens=givens)
        clauses = true_clauses(size, permute)
        _preview(emit_dataset(cnf_lines(clauses, size**3, len(clauses)), output, "sudoku-rules.cnf"))
        return
    puzzles = generate(count, size, givens, seed)
    first = next(puzzles)
    if emit_dataset(csv_lines(chain([first], puzzles), size, permute), output, "sudoku.csv") and sys.stdout.isatty():
        print_grids([[(board, first[0]) for board in first]])


@app.command(epilog="Example: satnet gen-data parity --len 40 | satnet train parity -")
def parity(
    length: Annotated[int, Option("--len", metavar="L", help="Bits in a string.")] = 20,
    count: Count = 10_000,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Random bit strings and their parities, as CSV."""
    from satnet_cli.paper.parity.strings import csv_lines, generate

    _preview(emit_dataset(csv_lines(generate(count, length, seed)), output, f"parity-{length}.csv"))


@app.command(epilog="Example: satnet gen-data visual-sudoku --digits drawn -o boards.safetensors")
def visual_sudoku(
    digits: Annotated[
        str, Option(metavar="FROM", help="mnist (a download), drawn, or a folder of IDX files.")
    ] = "mnist",
    count: Count = 10_000,
    size: Annotated[int, Option(metavar="N", help="The board's side: 4, 6 or 9.")] = 9,
    givens: Givens = None,
    preview: Annotated[
        Path | None, Option(metavar="FILE.png", help="A test board. Beside the file by default.")
    ] = None,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Boards whose givens are pictures. The last tenth are test boards, drawn with test digits."""
    from satnet_cli.paper.visual.boards import generate_solved, pack_boards, picture_boards
    from satnet_cli.paper.visual.drawing import draw_board

    train, test = picture_boards(generate_solved(count, size, givens, seed), None, digits, seed, say)
    path = emit_dataset([pack_boards(train, test)], output, "visual-sudoku.safetensors")
    if preview is None and path and path.is_file():
        preview = path.with_name(f"{path.stem}-preview.png")
    if preview:
        draw_board(test.shown[0], test.pictures, preview)
        say(f"Saved {preview}")


@app.command(epilog="Example: satnet gen-data table | satnet train table -")
def table(count: Count = 2000, seed: Seed = 0, output: Output = None) -> None:
    """Valid configurations of a made-up car, with eight planted rules, as CSV."""
    from satnet_cli.data.made_up import configuration_lines

    _preview(emit_dataset(configuration_lines(count, seed), output, "table.csv"))


@app.command(
    epilog="Example: satnet gen-data decisions -o chosen.csv --asked asked.csv\n\n"
    "Example: satnet train table chosen.csv --asked asked.csv"
)
def decisions(
    formula: Annotated[
        str | None, Argument(metavar="[FORMULA]", help="A WCNF or rules file. By default a made-up shift rota.")
    ] = None,
    asked: Annotated[
        Path | None, Option(metavar="FILE", help="For the questions. Beside the answers by default.")
    ] = None,
    count: Count = 1000,
    blanks: Annotated[
        float | None, Option(metavar="P", help="The share of a formula's columns that each question leaves open: 0.5.")
    ] = None,
    rules: Annotated[bool, Option("--rules", help="Write the made-up rota's true rules, to compare with.")] = False,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Optimal answers to questions with blanks, as CSV, and those questions row for row."""
    from satnet_cli.cli.options import protect
    from satnet_cli.data.made_up import ROTA, ROTA_BLANKS
    from satnet_cli.data.writing import rows_csv
    from satnet_cli.reason.decisions import decided
    from satnet_cli.rules.text import RulesFile

    if rules:
        refuse("--rules", asked=asked, blanks=blanks, FORMULA=formula)
        _preview(emit_dataset([ROTA], output, "decisions-rules.txt"))
        return
    if formula is None:
        refuse("the made-up rota", blanks=blanks)
    protect(output, None, formula, other_output=asked)
    protect(asked, None, formula)
    ruleset = (RulesFile("the made-up rota", ROTA) if formula is None else RulesFile.read(formula)).parse()
    shares = ROTA_BLANKS if formula is None else 0.5 if blanks is None else blanks
    questions, answers, notes = decided(ruleset, count, shares, seed)
    for note in notes:
        warn(note)
    if asked is not None:  # first, so that it is there for whatever reads the answers from a pipe
        emit_dataset([rows_csv(questions)], asked, asked.name)
    path = emit_dataset([rows_csv(answers)], output, "decisions.csv")
    if asked is None and path and path.is_file():
        stem, dot, suffix = path.name.partition(".")
        protect(asked := path.with_name(f"{stem}-asked{dot}{suffix}"), None, formula)
        emit_dataset([rows_csv(questions)], asked, asked.name)
    elif asked is None:
        say("These are the answers. Add --asked FILE to save their questions.")
    _preview(path)


@app.command(epilog="Example: satnet gen-data maxsat --vars 100 --clauses 800 | satnet round --exact")
def maxsat(
    variables: Annotated[int, Option("--vars", metavar="N", help="Variables.")],
    clauses: Annotated[int, Option(metavar="M", help="Clauses, all soft.")],
    width: Annotated[int, Option(metavar="K", help="Literals in a clause.")] = 3,
    weighted: Annotated[bool, Option("--weighted", help="Weights from 1 to 10.")] = False,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """A random instance, as DIMACS."""
    from satnet_cli.maxsat.generate import random_dimacs

    name = "maxsat.wcnf" if weighted else "maxsat.cnf"
    _preview(emit_dataset(random_dimacs(variables, clauses, width, weighted, seed), output, name))
