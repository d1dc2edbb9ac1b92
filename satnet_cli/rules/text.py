"""Reading a rules file."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from satnet_cli.data.cells import fold, quoted
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules import grammar
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.cursor import Cursor
from satnet_cli.rules.declarations import parse_declaration, parse_notation
from satnet_cli.rules.dimacs import is_dimacs, rules_of_dimacs
from satnet_cli.rules.grammar import Statement
from satnet_cli.rules.kinds import Case, Constraint
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.pitfalls import by_whole_days, misspellings
from satnet_cli.rules.ruleset import GIVEN, Found, Objective, RuleSet, Soft
from satnet_cli.rules.tree import Node
from satnet_cli.rules.vocabulary import Vocabulary, closest
from satnet_cli.rules.words import Mistake, Token, tokens
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, open_source

MAX_BYTES = 100 << 20
_RECORD = re.compile(
    r"\s\[\s*support\s+(\d[\d,]*?)\s*,\s*exceptions\s+(\d[\d,]*?)\s*(?:,\s*from\s+([\w ,'-]+?))?\s*\](?=\s*(?:#|$))"
)


class Line(NamedTuple):
    number: int
    words: list[Token]
    record: tuple[int, int, str]


def parse_rule(text: str, variables: Sequence[Variable], source: str = "the rule") -> Constraint:
    """One rule over these variables and their values."""
    with _on(source, None):
        return grammar.parse_constraint(Parser(tokens(text), Vocabulary(variables, fixed=True, closed=True)))


def parse_objective(text: str, variables: Sequence[Variable], maximize: bool = False) -> Objective:
    with _on("--maximize" if maximize else "--minimize", None):
        return grammar.parse_objective(Parser(tokens(text), Vocabulary(variables, fixed=True, closed=True)), maximize)


@contextmanager
def _on(source: str, line: int | None) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise InputError(str(mistake), source, line) from None


def read_bytes(path: PathLike) -> tuple[str, bytes, str, bool]:
    """A file's name, content and encoding, and whether it is DIMACS."""
    with open_source(path) as source:
        encoding, data = source.encoding() or "utf-8", source.whole(MAX_BYTES)
    return source.name, data, encoding, is_dimacs(source.name, data[:4_000_000].decode(encoding, "replace"))


@dataclass(frozen=True)
class RulesFile:
    """The text is kept, since a table's header can show what an undeclared name is."""

    source: str
    text: str
    has_lines: bool = True  # False if the text was made from DIMACS

    @classmethod
    def read(cls, path: PathLike) -> "RulesFile":
        return cls.of(*read_bytes(path))

    @classmethod
    def of(cls, source: str, data: bytes, encoding: str, is_cnf: bool) -> "RulesFile":
        if is_cnf:
            ruleset = rules_of_dimacs(source, data, encoding)
            return cls(source, "\n".join(ruleset.lines()), has_lines=False)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError("this is not UTF-8 text. Save the rules as UTF-8.", source, line) from None
        if "\0" in text:
            raise InputError("is binary data. Give the text that `satnet extract-clauses` prints.", source)
        return cls(source, text)

    def parse(self, columns: Sequence[str] | None = None, require: bool = True) -> RuleSet:
        """`columns` is the header of the table that the rules will meet. If `require`, it has all that they name."""
        declared, _ = self._declarations
        ruleset, statements = self._parse(Vocabulary(declared, columns or ()))
        if not ruleset.variables:
            raise InputError("holds no rules. Write one a line, such as: roof=open excludes rack=yes", self.source)
        header = set(map(fold, columns or ()))
        for index, variable in enumerate(ruleset.variables):
            if require and columns and fold(variable.name) not in header and index != ruleset.target:
                naming = (line for line, said in statements.items() if index in _subject(said).scope)
                line = next(naming, self._declarations[1].get(fold(variable.name)))
                cause = f"the table has no column {quoted(variable.name)}"
                if any(fold(part) in header for part in re.split("[-/]", variable.name)):
                    cause += " (to subtract or divide, put spaces around the sign)"
                near = quoted(closest(variable.name, columns) or "")
                raise InputError(f"{cause}. The nearest is {near}. Rename one of them.", self.source, self._shown(line))
        return ruleset

    def warn_of_pitfalls(self, ruleset: RuleSet, rows: Rows) -> None:
        """`ruleset` is what `parse` gave, and `rows` are the table's first."""

        def warn(cause: str, line: int | None) -> None:
            warnings.warn(str(InputError(cause, self.source, self._shown(line))), stacklevel=3)

        for index in range(len(self._declarations[0]), len(rows.variables)):
            for value, near in misspellings(rows, index):
                line = next((line for line, words, _ in self._rule_lines if value in (w.text for w in words)), None)
                name = quoted(rows.variables[index].name)
                warn(f"{quoted(value)} is not among the first rows' {name}, but {quoted(near)} is.", line)
        if any(variable.dated for variable in rows.variables):
            said = cache(lambda: self.statements(ruleset.variables))
            for found in (found for found in ruleset.found if found.source == GIVEN):
                for meant in by_whole_days(found.constraint, rows):
                    line = next((line for line, own in said().items() if _subject(own) == found.constraint), None)
                    cause = "a date with no time stands for its midnight here, so later that day is after it."
                    warn(f"{cause} For the whole day, write: {written(meant, ruleset.speller)}", line)

    def parse_over(self, variables: Sequence[Variable], closed: bool = False) -> RuleSet:
        """The rules over these variables instead of the declared ones. Unless `closed`, they may gain values."""
        return self._parse(Vocabulary(variables, fixed=True, closed=closed))[0]

    def statements(self, variables: Sequence[Variable]) -> dict[int, Statement | Objective]:
        """What each line says, by its number. Give the variables of `parse` or `parse_over`."""
        return self._parse(Vocabulary(variables, fixed=True))[1]

    def _parse(self, vocabulary: Vocabulary) -> tuple[RuleSet, dict[int, Statement | Objective]]:
        statements = dict(self._statements(vocabulary))
        if len(vocabulary.variables) > vocabulary.declared:
            vocabulary.settle()
            statements = dict(self._statements(vocabulary))
        found, soft, struck, objective = [], [], [], None
        for (line, _, record), said in zip(self._rule_lines, statements.values(), strict=True):
            if isinstance(said, Objective):
                if objective is not None:
                    raise InputError("this is a second objective. Add them up in one line.", self.source, line)
                objective = said
            elif said.form == grammar.PREFER:
                soft.append(Soft(said.constraint, said.weight, *record[:2]))
            elif said.form == grammar.NEVER_LEARN:
                struck.append(said.constraint)
            else:
                found.append(Found(said.constraint, *record, warn=said.form == grammar.WARN))
        ruleset = RuleSet(vocabulary.variables, tuple(found), notation=next(iter(self._notations.values()), ""))
        return replace(ruleset, soft=tuple(soft), objective=objective, struck=tuple(struck)), statements

    def _statements(self, vocabulary: Vocabulary) -> Iterator[tuple[int, Statement | Objective]]:
        previous = None
        for line, words, _ in self._rule_lines:
            with _on(self.source, self._shown(line)):
                said = grammar.parse_line(Parser(words, vocabulary), previous)
            if isinstance(said, Statement) and said.form in (grammar.HARD, grammar.WARN):
                previous = said.constraint if isinstance(said.constraint, Case) else previous
            yield line, said

    def _with_map(self, words: list[Token]) -> list[Token]:
        """`{see "maps/zip.txt"}` stands for that file's entries, one a line."""
        at = next((at for at, word in enumerate(words) if word == ("sign", "{")), len(words))
        if words[at + 1 : at + 2] != [("word", "see")] or words[at + 2].kind != "text":
            return words
        folder, name = Path(self.source).parent, words[at + 2].text
        if "\0" in name or Path(name).is_absolute() or ".." in Path(name).parts:
            raise Mistake(f"a map's file must be in the folder of the rules, and {quoted(name)} is not. Move it there.")
        if not os.path.isfile(folder / name):
            raise Mistake(f"there is no file {quoted(name)} beside the rules. Put it back, or remove the braces.")
        comma, entries = Token("sign", ","), list[Token]()
        file = RulesFile.of(*read_bytes((folder / name).absolute())[:3], False)
        for line, own, _ in file._tokenized:
            if len(own) < 4 or own[-3] != ("sign", ":"):
                raise InputError("expected a map's entry, such as 35233: Birmingham. Correct it.", file.source, line)
            entries += [*own[:-1], comma]
        rest = words[at + 3 :]
        return words[: at + 1] + (entries + rest[1:] if rest[0] == comma else entries[:-1] + rest)

    def _is_value(self, name: str, word: str) -> bool:
        """Before `column type: text` named a kind, it gave a column one value. Then a rule says `type=text`."""
        pairs = (pair for line in self._lines for pair in pairwise(pairwise(line.words)))
        return word in self._words_after_equals and any(
            sign.text == "=" and fold(column.text) == fold(name) and fold(value.text) == word
            for (column, sign), (_, value) in pairs
        )

    @cached_property
    def _words_after_equals(self) -> set[str]:
        return {fold(word.text) for line in self._lines for sign, word in pairwise(line.words) if sign.text == "="}

    @cached_property
    def _lines(self) -> list[Line]:
        lines = []
        for line in self._tokenized:
            with _on(self.source, self._shown(line.number)):
                lines.append(line._replace(words=self._with_map(line.words)))
        return lines

    @cached_property
    def _tokenized(self) -> list[Line]:
        lines = []
        for number, line in enumerate(re.split(r"\r\n|\r|\n", self.text.rstrip("\x1a")), 1):
            line, record = line.lstrip("\ufeff"), (0, 0, GIVEN)
            if (match := _RECORD.search(line)) is not None:
                with suppress(Mistake):  # the bracket is inside quotes
                    tokens(line[: match.start()])
                    support, exceptions = (int(count.replace(",", "")[:18]) for count in match.group(1, 2))
                    line, record = line[: match.start()], (support, exceptions, match[3] or GIVEN)
            with _on(self.source, self._shown(number)):
                words = tokens(line)
            if len(words) > 1:
                lines.append(Line(number, words, record))
        return lines

    @cached_property
    def _declarations(self) -> tuple[list[Variable], dict[str, int]]:
        """The declared variables, and each one's line by its folded name."""
        declared, lines = [], dict[str, int]()
        for line, words, _ in self._lines:
            with _on(self.source, self._shown(line)):
                for variable in parse_declaration(Cursor(words), self._is_value) or ():
                    if (key := fold(variable.name)) in lines:
                        raise Mistake(f"{quoted(variable.name)} is declared on line {lines[key]} too. Remove one.")
                    declared.append(variable)
                    lines[key] = line
        return declared, lines

    @cached_property
    def _rule_lines(self) -> list[Line]:
        declaring = {*self._declarations[1].values(), *self._notations}
        return [line for line in self._lines if line[0] not in declaring]

    @cached_property
    def _notations(self) -> dict[int, str]:
        said = ((line, parse_notation(Cursor(words[:8]))) for line, words, _ in self._lines)
        return {line: notation for line, notation in said if notation is not None}

    def _shown(self, line: int | None) -> int | None:
        return line if self.has_lines else None


def _subject(said: Statement | Objective) -> Node:
    return said.term if isinstance(said, Objective) else said.constraint
