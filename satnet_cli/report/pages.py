"""From results to HTML. The templates escape all that they are given, so users' text stays text."""

from collections.abc import Mapping
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from satnet_cli.reason.summary import Summary, Tally, share
from satnet_cli.report.digest import short_texts
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import counted

Mends = Mapping[int, Mapping[str, str]]  # by a row's position and a column's name: what a repair makes of the cell

_CHARTED, _DETAILED, _WIDEST_TABLE = 15, 300, 30
_WIDE_RULE = 6  # columns. A wider rule is listed once, and not under each
_IN_A_NOTEBOOK, _IN_A_PAGE = 50, 20_000


class _Line(NamedTuple):
    text: str
    support: int
    exceptions: int
    source: str = ""
    weight: float = 0


class ShownSummary(Summary):
    """As a notebook shows it."""

    def _repr_html_(self) -> str:
        return _for_notebook(_render("notebook", piece="check", **_check_facts(self, {})))


def check_page(summary: Summary, mends: Mends) -> str:
    return _render(
        "page", title=f"Check of {PurePath(summary.source).name}", piece="check", **_check_facts(summary, mends)
    )


def rules_page(ruleset: RuleSet, title: str, facts: Mapping[str, str]) -> str:
    return _render("page", title=title, piece="rules", facts=facts, **_rules_facts(ruleset, _IN_A_PAGE, True))


def rules_piece(ruleset: RuleSet | None, title: str = "", facts: Mapping[str, str] | None = None) -> str:
    shown = _rules_facts(RuleSet(()) if ruleset is None else ruleset, _IN_A_NOTEBOOK, False)
    return _for_notebook(_render("notebook", title=title, piece="rules", facts=facts or {}, **shown))


def run_facts(metrics: dict[str, Any]) -> dict[str, str]:
    if not metrics:
        return {"Training": "unfinished"}
    scored = metrics.get("words", {}).get("scored", "examples")
    return {
        "Task": "{task}, {model}, recipe {recipe}".format(**metrics),
        f"{scored.capitalize()} right": "{accuracy:.2%} of {examples:,} on {data}, by {decode}".format(**metrics),
        "Training took": f"{metrics['seconds']:.1f} s",
    }


def _check_facts(summary: Summary, mends: Mends) -> dict[str, Any]:
    def places(tally: Tally) -> list[int]:
        """The rule's own columns first, and then as many others as fit."""
        own = [summary.names.index(name) for name in tally.columns if name in summary.names]
        return list(dict.fromkeys([*own, *range(len(summary.names))]))[: max(_WIDEST_TABLE, len(own))]

    tallies = summary.by_rule
    shown = {"tallies": tallies[:_DETAILED], "untold": len(tallies[_DETAILED:]), "charted": _CHARTED}
    return shown | {"summary": summary, "mends": mends, "places": places, "share": share}


def _rules_facts(ruleset: RuleSet, most: int, by_column: bool) -> dict[str, Any]:
    groups: dict[int, list[_Line]] = {}
    in_order = not by_column or ruleset.target is not None  # a decision list means nothing in another order
    for found, text in zip(ruleset.found[:most], short_texts(ruleset), strict=False):
        line, scope = _Line(text, found.support, found.exceptions, found.source), found.constraint.scope
        for column in [len(ruleset.variables)] if in_order or len(scope) > _WIDE_RULE else scope:
            groups.setdefault(column, []).append(line)
    names = [*(variable.name for variable in ruleset.variables), "" if in_order else "Rules about many columns"]
    weightiest = sorted(ruleset.soft, key=lambda soft: -soft.weight)[:most]
    return {
        "ruleset": ruleset,
        "groups": [(names[column], groups[column]) for column in sorted(groups)],
        "preferences": [
            _Line(written(soft.constraint, ruleset.speller), soft.support, soft.exceptions, weight=soft.weight)
            for soft in weightiest
        ],
        "untold": len(ruleset.found[most:]) + len(ruleset.soft[most:]),
        "searchable": by_column,
    }


def _for_notebook(html: str) -> str:
    """Between two dollars, Jupyter would set mathematics. No template has one of its own, or a user's in a tag."""
    return html.replace("$", "<span>$</span>")


def _render(template: str, **facts: Any) -> str:
    return _environment().get_template(f"{template}.html").render(**facts)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("satnet_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"commas": "{:,}".format, "counted": counted, "cut": _cut}
    return environment


def _cut(text: str, width: int) -> str:
    """Control characters, which HTML cannot hold, are spelled out."""
    shown = "".join(c if c.isprintable() or c == " " else ascii(c)[1:-1] for c in text[:width])
    return shown + "…" * (len(text) > width)
