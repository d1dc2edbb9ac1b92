"""The step before discovery: nearly certain misspellings are corrected, so that no rule is learned about them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satnet_cli.data.cells import fold, quoted
from satnet_cli.data.missing import blank_test
from satnet_cli.data.sheet import Sheet
from satnet_cli.discover.spelling.vocabulary import Vocabulary, misspelled_share, settle
from satnet_cli.support.errors import counted, excerpt

# Numbers, dates and times that differ by a digit are simply different.
_FIGURES = re.compile(r"[^\w]*\d[\d\W_]*(?:(?<=\d)[tT][\d\W]+[zZ]?|[eE][-+]?\d+|[aApP]\.?[mM]\.?)?")


class Denoised(NamedTuple):
    sheet: Sheet
    corrections: dict[int, dict[str, str]]  # by column, what each misspelled cell now is
    noise: float  # the share of words that were misspelled, which hints at that of other mistakes
    note: str | None  # for the user, if any cell was corrected


def denoise(sheet: Sheet) -> Denoised:
    """The sheet to learn from. It is the very same one if there is nothing to correct."""
    columns = {index: _spellings(sheet.column(index)) for index in range(len(sheet.names)) if index not in sheet.typed}
    found = {index: own for index, own in columns.items() if own is not None}
    settle(vocabularies := [vocabulary for vocabulary, _ in found.values()])
    corrections = {}
    for index, (vocabulary, variants) in found.items():
        meant = vocabulary.likeliest()[0].tolist()
        if own := {cell: vocabulary.texts[to] for at, to in enumerate(meant) if to != at for cell in variants[at]}:
            corrections[index] = own
    if not corrections:
        return Denoised(sheet, {}, misspelled_share(vocabularies), None)
    rows, count = [list(row) for row in sheet.rows], 0
    for index, own in corrections.items():
        for row in rows:
            if (new := own.get(row[index])) is not None:
                row[index], count = new, count + 1
    index = max(corrections, key=lambda index: len(corrections[index]))
    old, new = next(iter(corrections[index].items()))
    note = (
        f"Learning takes {counted(count, 'cell')} in {counted(len(corrections), 'column')} for misspellings, such as "
        f"{excerpt(old)} for {excerpt(new)} in {quoted(sheet.names[index])}. The file is as it was."
    )
    return Denoised(replace(sheet, rows=rows), corrections, misspelled_share(vocabularies), note)


def _spellings(cells: Sequence[str]) -> tuple[Vocabulary, list[list[str]]] | None:
    """With the cells that are each of its texts, but for case and spaces. None if no cell could be a slip."""
    typed, is_blank = Counter(cells), blank_test(None)
    words = {cell for cell in typed if not _FIGURES.fullmatch(cell) and not is_blank(cell)}
    if not words:
        return None
    groups: dict[str, list[str]] = {}
    for cell, _ in typed.most_common():
        if cell in words or not is_blank(cell):
            groups.setdefault(fold(cell), []).append(cell)
    variants = list(groups.values())
    counts = np.array([sum(typed[cell] for cell in own) for own in variants])
    doubted = np.array([own[0] in words for own in variants])
    vocabulary = Vocabulary([own[0].strip() for own in variants], counts, np.zeros(len(counts)), doubted)
    return vocabulary, variants
