"""Deciding what kind one column is, from its training cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from satnet_cli.data.cells import INFINITIES, TICKS, fold, number, spelling, tidy, truth
from satnet_cli.data.clock import DAY, clock_example, read_clock
from satnet_cli.data.dates import (
    ISO_EXAMPLE,
    compact_example,
    date_example,
    date_order,
    is_date,
    read_compact,
    read_date,
)
from satnet_cli.data.missing import blank_test, missing_phrases
from satnet_cli.data.numbers import Notation, decimal_mark, plain_numbers, read_number
from satnet_cli.data.options import Choices
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import (
    CASE_SENSITIVE,
    CATEGORIES,
    CODES,
    DATES,
    DAY_FIRST,
    DECIMAL_COMMA,
    DURATIONS,
    FEW_NUMBERS,
    IS_MISSING,
    NUMBERS,
    TIMES_OF_DAY,
    WITH_TIMES,
    WRITTEN_LIKE,
    YES_NO,
    Variable,
)
from satnet_cli.support.errors import excerpt

FEW, FEW_WHOLE = 12, 100  # how many different numbers, and repeated whole numbers, are each a value
_MOST_SPOILED = 0.3  # cells that are no number, for each that is: a fifth of the column, and what chance adds to that
_KEY_WORDS = "id|key|no|nr|number|serial|index|sku|zip|zipcode|postcode|code|phone"
NAMED_LIKE_A_KEY = re.compile(rf"(?i:^|\b|_)(?i:{_KEY_WORDS})\W*$|[a-z]I[dD]$")
_PLACEHOLDERS = {"unknown", "missing", "empty", "blank", "nil", "tbd", "not available", "not applicable", "no data"}
_CODE, _TENS = re.compile(r"0\d+|\+\d{8,}|\d{16,}"), re.compile(r"\d+\.\d*[1-9]0")
_PAIRS = [("0", "1"), ("no", "yes"), ("n", "y"), ("false", "true"), ("f", "t")]


@dataclass
class Column:
    """What is known of a column on the way to its variable."""

    index: int
    variable: Variable  # with no values yet, if it holds numbers or categories
    cells: Counter[str]  # those that are not missing, as they were typed
    gaps: Counter[str]  # those that are
    counts: Counter = field(default_factory=Counter)  # of each number, truth or folded text
    unreadable: list[str] = field(default_factory=list)  # cells that are no number, among numbers
    remarks: list[str] = field(default_factory=list)
    left_out: str | None = None
    forced: str | None = None

    @property
    def whole(self) -> bool:
        """Whether it holds whole numbers."""
        numbers = self.variable.kind in (NUMBERS, FEW_NUMBERS) and not (self.variable.dated or self.variable.clocked)
        return numbers and all(value == int(value) for value in self.counts)

    @property
    def lone_share(self) -> float:
        """The share of cells whose value no other has."""
        return list(self.counts.values()).count(1) / self.counts.total()

    def become(self, kind: str, *phrases: str) -> None:
        self.variable = replace(self.variable, kind=kind, reading=(*phrases, *self.variable.reading))


def study(sheet: Sheet, index: int, cells: Sequence[str], choices: Choices, forced: str | None) -> Column:
    """`forced` is CATEGORIES, NUMBERS or None."""
    typed = Counter(cells)
    # Measurements may all differ, and can be passed over here.
    words = list(typed) if choices.missing else [cell for cell in typed if not cell[:1].isdigit()]
    variable = Variable(sheet.names[index], CATEGORIES, (), reading=missing_phrases(set(map(fold, words)), choices))
    gaps = Counter({cell: typed[cell] for cell in filter(blank_test(variable), words)})
    column = Column(index, variable, _without(typed, gaps), gaps, forced=forced)
    if not column.cells:
        column.left_out = "empty"
    elif index in sheet.cased and forced != NUMBERS:
        column.become(CATEGORIES, CASE_SENSITIVE)
        as_categories(column)
    elif forced == CATEGORIES or (not (not forced and _as_yes_no(column, choices)) and not _as_numbers(sheet, column)):
        as_categories(column)
    return column


def _without(cells: Counter[str], unwanted: Counter[str]) -> Counter[str]:
    kept = cells.copy()  # far quicker than subtracting
    for cell in unwanted:
        kept.pop(cell, None)
    return kept


def _as_yes_no(column: Column, choices: Choices) -> bool:
    if len(column.cells) > 100:
        return False
    texts = {fold(cell) for cell in column.cells}
    ticked = len(texts) == 1 and texts <= TICKS and "" in map(fold, column.gaps) and choices.blanks != "unknown"
    if not ticked:
        # Single letters are often codes, so y and n must not be mixed with t and f, and F alone is no false.
        mixed = texts & {"y", "n"} and texts & {"t", "f"}
        if mixed or any(truth(text) is None for text in texts) or texts in ({"t"}, {"f"}):
            return False
    spelled: dict[bool, str] = {}
    for cell, count in _by_count(column.cells):
        said = truth(fold(cell)) is not False
        column.counts[said] += count
        spelled.setdefault(said, str(int(said)) if fold(cell)[0].isdigit() else spelling(cell))
    no, yes = (spelled.get(said) or opposite(spelled[not said]) for said in (False, True))
    column.variable = replace(column.variable, kind=YES_NO, values=(no, yes))
    return True


def opposite(text: str) -> str:
    """No for yes, FALSE for TRUE."""
    other = next((pair[pair[0] == fold(text)] for pair in _PAIRS if fold(text) in pair), "no")
    return other.upper() if text.isupper() and text != "X" else other.title() if text.istitle() else other


def _by_count(cells: Counter[str]) -> list[tuple[str, int]]:
    return sorted(cells.items(), key=lambda item: (-item[1], item[0]))


def as_categories(column: Column) -> None:
    column.counts, column.unreadable = Counter(), []
    spelled: dict[str, str] = {}
    key = tidy if CASE_SENSITIVE in column.variable.reading else fold
    for cell, count in _by_count(column.cells):
        column.counts[key(cell)] += count
        spelled.setdefault(key(cell), spelling(cell))
    texts, total = sorted(spelled), column.counts.total()
    codes = sum(count for text, count in column.counts.items() if re.fullmatch(r"[-+]?[\d.,]+", text)) > total / 2
    if codes:
        texts.sort(key=lambda text: (number(text, ".") is None, number(text, ".") or 0))
    kept = [
        phrase for phrase in column.variable.reading if phrase.endswith((" is missing", " is a value", CASE_SENSITIVE))
    ]
    values = tuple(spelled[text] for text in texts)
    column.variable = Variable(column.variable.name, CATEGORIES, values, reading=(*[CODES] * codes, *kept))
    if not column.forced and column.lone_share > 0.5 and total > 6 and len(texts) > min(FEW, 0.9 * total):
        column.left_out = "free text" if sum(" " in text for text in texts) > len(texts) / 2 else "an identifier"


def _as_numbers(sheet: Sheet, column: Column) -> bool:
    """Read numbers or dates, if nearly every cell is one."""
    is_blank = blank_test(replace(column.variable, kind=NUMBERS))
    gaps = Counter({cell: count for cell, count in column.cells.items() if not cell[:1].isdigit() and is_blank(cell)})
    # No range can be learned up to infinity.
    endless = Counter({c: count for c, count in column.cells.items() if not c[:1].isdigit() and fold(c) in INFINITIES})
    gaps += endless
    cells = _without(column.cells, gaps)
    values, phrases = _numbers_of(sheet, column, cells)
    phrases += [IS_MISSING.format(word) for word in sorted(set(map(fold, endless)))]
    counts: Counter[float] = Counter()
    for cell, value in values.items():
        counts[value] = counts.get(value, 0) + cells[cell]
    if not counts and column.forced:
        cell = next(iter(column.cells))
        advice = "Correct it, or leave the column out of --numeric."
        raise sheet.fault(column.index, cell, f"has no numbers, but cells such as {excerpt(cell)}. {advice}")

    others = Counter({cell: count for cell, count in cells.items() if cell not in values})
    measured = len(counts) > FEW_WHOLE or len(counts) > max(FEW, counts.total() / 2)
    if measured or column.forced:
        often = max(0.25 * counts.total(), 3)  # too often for a slip
        words = Counter({cell: n for cell, n in others.items() if n > often or fold(cell) in _PLACEHOLDERS})
        phrases += [IS_MISSING.format(word) for word in sorted(set(map(fold, words)))]
        others, gaps = others - words, gaps + words
    if not column.forced and not _are_slips(others, gaps, counts, measured):
        return False
    if not column.forced and DATES not in phrases and _spelled_as_codes(column, values):
        return False
    column.cells, column.gaps = _without(cells, gaps), column.gaps + gaps
    column.counts, column.unreadable = counts, list(others)
    column.become(NUMBERS, *phrases)
    if len(signs := sorted(set(re.findall("[$€£¥₹]", "".join(values))))) > 1:
        column.remarks.append(f"amounts in {' and '.join(signs)} are read as if in one currency")
    recurring = not measured and column.whole and is_bare(column) and column.lone_share <= 0.1
    if not column.forced and (len(counts) <= FEW or recurring):
        column.become(FEW_NUMBERS)
    return True


def _numbers_of(sheet: Sheet, column: Column, cells: Counter[str]) -> tuple[dict[str, float], list[str]]:
    """The cells that are numbers or dates, and the phrases for how they are written. None, if most are text."""
    sample = sorted(cells)[:: len(cells) // 200 + 1]

    def are_most(test: Callable[[str], bool]) -> bool:
        """Of the different cells, or of all: spoiled cells tend to differ, and a word for missing to recur."""
        passing = list(filter(test, sample))
        return 2 * len(passing) > len(sample) or 2 * sum(cells[c] for c in passing) > sum(cells[c] for c in sample)

    # Every common cell is in the sample, or a column of few numbers would be judged by its spoiled cells.
    sample = sorted({*sample, *(cell for cell, _ in cells.most_common(20))})
    numeric = are_most(lambda cell: any(read_number(cell, mark) is not None for mark in ".,"))
    read: Iterable[float | None]
    compactable = numeric and not column.forced and not NAMED_LIKE_A_KEY.search(column.variable.name)
    if compactable and (example := compact_example([cell for cell in sample if cell.strip()[-1:].isdigit()])):
        read = (read_compact(cell) if len(cell.strip()) >= len(example) else None for cell in cells)
        phrases = [DATES]
    elif not numeric and are_most(is_date):
        order = date_order(sheet, column.index)
        read = [read_date(cell, order or DAY_FIRST) for cell in cells]
        example = date_example(sample, order or DAY_FIRST)
        phrases = [DATES, *[WITH_TIMES] * any(days % 1 for days in read if days), *filter(None, [order])]
    elif not numeric and are_most(lambda cell: read_clock(cell) is not None):
        read, example = list(map(read_clock, cells)), clock_example(sample)
        phrases = [TIMES_OF_DAY if all(0 <= seconds < DAY for seconds in read if seconds) else DURATIONS]
    elif numeric or column.forced:
        mark = decimal_mark(sheet, column.index)
        plain = plain_numbers(list(cells), mark)
        read = (read_number(cell, mark) for cell in cells) if plain is None else plain.tolist()
        example = (Notation.of(sample, mark) or Notation()).example
        phrases = [DECIMAL_COMMA] * (mark == ",")
    else:
        return {}, []
    if example not in (None, ISO_EXAMPLE, "9:15"):
        phrases.append(WRITTEN_LIKE.format(example))
    return {
        cell: value for cell, value in zip(cells, read, strict=True) if value is not None and value == value
    }, phrases


def _are_slips(others: Counter[str], gaps: Counter[str], counts: Counter[float], measured: bool) -> bool:
    """Whether the cells that are no numbers are mistakes. Beside a few numbers, `5+` or `none` is one more value."""
    if counts and others.total() <= _MOST_SPOILED * counts.total() and (measured or _are_spoiled(others, counts)):
        return True
    if len(counts) > FEW:
        return others.total() <= 0.11 * counts.total()
    rare = max(others.values(), default=0) <= max(1, 0.005 * counts.total())
    worded = any(fold(cell) in ("none", "-") for cell in gaps)
    return bool(counts) and rare and not worded and others.total() <= 0.06 * counts.total()


def _are_spoiled(others: Counter[str], counts: Counter[float]) -> bool:
    """Stray letters and units strike any number, and so make many spellings. Grades such as 3a and 3b are few."""
    with_digits = Counter({cell: count for cell, count in others.items() if re.search(r"\d", cell)})
    if with_digits.total() < 0.5 * others.total():
        return False
    struck = {re.sub(r"[^\d.]", "", cell) for cell in with_digits}
    return (
        len(with_digits) > FEW or len(struck) >= max(3, len(counts) / 2) or len(with_digits) > 0.5 * others.total() > 2
    )


def _spelled_as_codes(column: Column, cells: Iterable[str]) -> bool:
    """Whether reading these as numbers would lose something: zeros in front, the 0 of 3.10, or a long code's end."""
    texts = Counter({cell.strip(): column.cells[cell] for cell in cells})
    padded = sum(count for text, count in texts.items() if _CODE.fullmatch(text))
    if padded >= max(0.05 * texts.total(), 2) or (padded and len(set(map(len, texts))) == 1):
        return True
    tens = sorted(text for text in texts if text[-1] == "0" and _TENS.fullmatch(text))
    versions = all(re.fullmatch(r"\d+(\.[0-3]?\d)?", text) for text in texts)
    # Amounts that are padded to 3.10 would be padded to 3.90 too.
    if tens and versions and any(re.fullmatch(r"\d+\.[1-9]", text) and texts[text] > 1 for text in texts):
        return max(texts[text] for text in tens) > 1
    if twin := next((text for text in tens if text[:-1] in texts), None):
        column.remarks.append(f"{twin[:-1]} and {twin} are one number (--categorical keeps them apart)")
    return False


def is_bare(column: Column) -> bool:
    return all(re.fullmatch(r"[\d.]+", example) for example in column.variable.texts(WRITTEN_LIKE))
