"""The notations that a rules file can name."""

from satnet_cli.data.notation import NO_HEADER, Notation
from satnet_cli.support.errors import InputError


def notation_of(words: str, source: object = None) -> Notation:
    """The notation that a rules file names after `examples are`."""

    if words in ("", NO_HEADER):
        return Notation(has_header=not words)

    from satnet_cli.paper.sudoku.notation import BOARDS, Boards

    if words not in BOARDS:
        known = f"'{NO_HEADER}' or '{list(BOARDS)[2]}'"
        raise InputError(f"'examples are' takes words such as {known}, not {words!r}. Correct them.", source)
    return Boards(size=BOARDS[words])
