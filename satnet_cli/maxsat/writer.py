"""Writing DIMACS."""

from collections.abc import Iterable, Iterator, Sequence

from satnet_cli.support.errors import printable


def comment_lines(comments: Iterable[str]) -> Iterator[str]:
    """Line breaks in a comment are spelled out, so that no text can become a clause."""
    return (f"c {printable(comment)}\n" for comment in comments)


def cnf_lines(clauses: Iterable[Sequence[int]], variables: int, count: int) -> Iterator[str]:
    yield f"p cnf {variables} {count}\n"
    for clause in clauses:
        yield " ".join(map(str, (*clause, "0\n")))


def wcnf_lines(clauses: Iterable[tuple[Sequence[int], int]], variables: int, count: int, top: int) -> Iterator[str]:
    """With a header, which old and new solvers both read, and which counts variables that no clause names."""
    yield f"p wcnf {variables} {count} {top}\n"
    for clause, weight in clauses:
        yield " ".join(map(str, (weight, *clause, "0\n")))
