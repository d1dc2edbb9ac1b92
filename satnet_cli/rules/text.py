"""Reading a rules file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

from satnet_cli.data.cells import fold, quoted
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.declarations import parse_declaration, parse_notation
from satnet_cli.rules.dimacs import is_dimacs, rules_of_dimacs
from satnet_cli.rules.kinds import KINDS, Constraint
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.ruleset import GIVEN, Found, RuleSet
from satnet_cli.rules.vocabulary import Vocabulary, closest
from satnet_cli.rules.words import NUMBER, Mistake, Token, tokens, write_value
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, open_source

MAX_BYTES = 100 << 20
_RECORD = re.compile(
    r"\s\[\s*support\s+(\d[\d,]*?)\s*,\s*exceptions\s+(\d[\d,]*?)\s*(?:,\s*from\s+([\w ,'-]+?))?\s*\](?=\s*(?:#|$))"
)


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
        ruleset, first_lines = self._parse(Vocabulary(declared, columns or ()))
        if not ruleset.variables:
            raise InputError("holds no rules. Write one a line, such as: roof=open excludes rack=yes", self.source)
        header = set(map(fold, columns or ()))
        for index, variable in enumerate(ruleset.variables):
            line = first_lines.get(index, self._declarations[1].get(fold(variable.name)))
            if require and columns and fold(variable.name) not in header and index != ruleset.target:
                cause = f"the table has no column {quoted(variable.name)}"
                near = quoted(closest(variable.name, columns) or "")
                raise InputError(f"{cause}. The nearest is {near}. Rename one of them.", self.source, self._shown(line))
        for (line, _, _), constraint in zip(self._rule_lines, ruleset.constraints, strict=True):
            if not constraint.is_whole:
                advice = "Add it, as in {a: x, b: y}, or have `satnet train --rules` fill it in"
                raise InputError(f"this rule has no map. {advice}.", self.source, line)
        return ruleset

    def warn_of_misspellings(self, ruleset: RuleSet, rows: Rows) -> None:
        """A mistyped value of an undeclared column would quietly keep its rule from ever applying."""
        for index, variable in list(enumerate(rows.variables))[len(self._declarations[0]) :]:
            unused = set(range(variable.learned)) - set(rows.codes[:, index].tolist())
            for value in (variable.values[code] for code in sorted(unused) if not variable.numeric):
                others = [other for other in variable.values[variable.learned :] if not NUMBER.fullmatch(other)]
                if near := closest(value, others[:1000], 0.8):
                    pairs = zip(self._rule_lines, ruleset.texts, strict=True)
                    line = next((line for (line, _, _), text in pairs if write_value(value) in text), None)
                    cause = (
                        f"{quoted(value)} is not among the first rows' {quoted(variable.name)}, but {quoted(near)} is."
                    )
                    warnings.warn(str(InputError(cause, self.source, self._shown(line))), stacklevel=2)

    def parse_over(self, variables: Sequence[Variable], closed: bool = False) -> RuleSet:
        """The rules over these variables instead of the declared ones. Unless `closed`, they may gain values."""
        return self._parse(Vocabulary(variables, fixed=True, closed=closed))[0]

    def _parse(self, vocabulary: Vocabulary) -> tuple[RuleSet, dict[int, int]]:
        """The rules, and the first line on which each variable is named."""
        if (found := self._draft(vocabulary)) is None:
            vocabulary.settle()
            found = list(self._rules(vocabulary))
        lines = [line for line, _, _ in self._rule_lines]
        first = {v: line for line, rule in zip(lines[::-1], found[::-1], strict=True) for v in rule.constraint.scope}
        return RuleSet(vocabulary.variables, tuple(found), notation=next(iter(self._notations.values()), "")), first

    def _draft(self, vocabulary: Vocabulary) -> list[Found] | None:
        """The rules, unless some name is undeclared and they must be read again."""
        found = list(self._rules(vocabulary))
        return found if len(vocabulary.variables) == vocabulary.declared else None

    def _rules(self, vocabulary: Vocabulary) -> Iterator[Found]:
        last: dict[type, Constraint] = {}
        for line, words, record in self._rule_lines:
            with self._on(line):
                for kind in KINDS:
                    parser = Parser(words, vocabulary)
                    if (constraint := kind.parse(parser, last.get(kind))) is not None:
                        parser.finish()
                        last[kind] = constraint
                        yield Found(constraint, *record)
                        break

    @cached_property
    def _lines(self) -> list[tuple[int, list[Token], tuple[int, int, str]]]:
        lines = []
        for number, line in enumerate(re.split(r"\r\n|\r|\n", self.text.rstrip("\x1a")), 1):
            line, record = line.lstrip("\ufeff"), (0, 0, GIVEN)
            if (match := _RECORD.search(line)) is not None:
                with suppress(Mistake):  # the bracket is inside quotes
                    tokens(line[: match.start()])
                    support, exceptions = (int(count.replace(",", "")[:18]) for count in match.group(1, 2))
                    line, record = line[: match.start()], (support, exceptions, match[3] or GIVEN)
            with self._on(number):
                words = tokens(line)
            if len(words) > 1:
                lines.append((number, words, record))
        return lines

    @cached_property
    def _declarations(self) -> tuple[list[Variable], dict[str, int]]:
        """The declared variables, and each one's line by its folded name."""
        declared, lines, nothing = [], dict[str, int](), Vocabulary(())
        for line, words, _ in self._lines:
            with self._on(line):
                for variable in parse_declaration(Parser(words, nothing)) or ():
                    if (key := fold(variable.name)) in lines:
                        raise Mistake(f"{quoted(variable.name)} is declared on line {lines[key]} too. Remove one.")
                    declared.append(variable)
                    lines[key] = line
        return declared, lines

    @cached_property
    def _rule_lines(self) -> list[tuple[int, list[Token], tuple[int, int, str]]]:
        declaring = {*self._declarations[1].values(), *self._notations}
        return [line for line in self._lines if line[0] not in declaring]

    @cached_property
    def _notations(self) -> dict[int, str]:
        said = ((line, parse_notation(Parser(words[:8], Vocabulary(())))) for line, words, _ in self._lines)
        return {line: notation for line, notation in said if notation is not None}

    def _shown(self, line: int | None) -> int | None:
        return line if self.has_lines else None

    @contextmanager
    def _on(self, line: int) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            raise InputError(str(mistake), self.source, self._shown(line)) from None
