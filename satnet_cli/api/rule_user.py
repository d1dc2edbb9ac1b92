"""What both a run and a set of rules can do with examples."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from satnet_cli.data import writing
from satnet_cli.data.options import Format
from satnet_cli.model import Knowledge
from satnet_cli.reason.request import Answered, Request
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source, is_path

if TYPE_CHECKING:
    from satnet_cli.reason.explain import Explanation
    from satnet_cli.reason.repair import Change


class RuleUser(ABC):
    """`rows` is a path, a list of dicts or of boards, or a pandas, Polars or Arrow table.

    `options` settle an ambiguous file, as the flags of those names do: `delimiter`, `decimal`, `encoding` and so on.
    """

    @property
    @abstractmethod
    def knowledge(self) -> Knowledge:
        """Serves the command line, as `answer` does, and may change."""

    @abstractmethod
    def answer(self, source: Source, request: Request) -> Iterator[Answered]: ...

    def check(self, rows: Any, **options: Any) -> Any:
        """The rows that break a rule, once for each, with its text as `rule` and their position as `row`.

        A file gives dicts, with `line` in place of `row`.
        """
        if not self.knowledge.ruleset:
            warnings.warn("there are no rules, so only the cells' values are checked.", stacklevel=2)
        parts = []
        for sheet, findings in self.knowledge.check(rows, Format(**options)):
            name, places = ("line", sheet.lines) if is_path(rows) else ("row", sheet.positions)
            extra: writing.Extra = {
                name: [places[each.row] for each in findings],
                "rule": [each.text for each in findings],
            }
            parts.append(writing.same_kind(sheet.take(each.row for each in findings), (), (), extra))
        return parts[0] if len(parts) == 1 else [row for part in parts for row in part]

    def repair(self, rows: Any, **options: Any) -> Any:
        """The same rows, with the smallest, likeliest changes that keep the rules. Warns of any that it leaves."""
        edited, _, left = self.knowledge.mend(rows, Format(**options))
        if left:
            count = len({each.row for each in left})
            warnings.warn(f"{count:,} rows are left as they were, such as row {left[0].row}: {left[0]}", stacklevel=2)
        return edited.same_kind()

    def changes(self, rows: Any, **options: Any) -> "list[Change]":
        """What `repair` changes: each has `row`, `column`, `old`, `new` and the `rules` that were broken."""
        return self.knowledge.mend(rows, Format(**options)).changes

    def explain(self, row: Any) -> "Explanation":
        """Why each blank of one example gets its value, or what makes the example impossible."""
        explanations = self.knowledge.explain(self.knowledge.notation.single(row), Format())
        first, second = next(explanations, None), next(explanations, None)
        if first is None or second is not None:
            raise InputError("explain() takes one example, such as a dict. Call it for each.")
        return first[1]

    def sample(self, count: int = 10, given: Mapping[str, Any] | None = None, seed: int = 0) -> list[Any]:
        """Distinct new examples that keep the rules. Warns when there are fewer than `count`."""
        samples = self.knowledge.sample(count, given or {}, seed)
        if samples.note:
            warnings.warn(samples.note, stacklevel=2)
        return self.knowledge.notation.new_examples(samples.rows)
