"""Rules and runs as Jupyter shows them. Users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from satnet_cli.rules.ruleset import RuleSet

_MOST_RULES, _LONGEST = 50, 300


def _text(text: object) -> str:
    # Between two dollars, Jupyter would set mathematics.
    return escape(str(text)).replace("$", "<span>$</span>")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cells(tag: str, row: Sequence[object]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{_text(cell)}</{tag}>' for cell in row) + "</tr>"

    head = f"<thead>{cells('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(cells('td', row) for row in rows)}</tbody></table>"


def rules_html(ruleset: RuleSet, most: int = _MOST_RULES) -> str:
    rows = [
        (text[:_LONGEST] + " ..." * (len(text) > _LONGEST), f"{found.support:,}", f"{found.exceptions:,}", found.source)
        for text, found in zip(ruleset.texts[:most], ruleset.found, strict=False)
    ]
    more = [f"And {len(ruleset) - most:,} more. Print the rules to see them all."] * (len(ruleset) > most)
    table = _table(["rule", "support", "exceptions", "from"], rows) if rows else ""
    notes = "".join(f"<p>{_text(note)}</p>" for note in (*more, *ruleset.notes))
    return f"<p><b>{_text(ruleset.summary())}</b></p>{table}{notes}"


def run_html(title: str, metrics: dict[str, Any], ruleset: RuleSet | None) -> str:
    facts = (
        [("task", "{task}, {model}, recipe {recipe}".format(**metrics))] if metrics else [("training", "unfinished")]
    )
    if metrics:
        facts.append(("right", "{accuracy:.2%} of {examples:,} on {data}, by {decode}".format(**metrics)))
        facts.append(("time", f"{metrics['seconds']:.1f} s"))
    if ruleset is not None and ruleset.false_alarms is not None:
        facts.append(("false alarms", f"{ruleset.false_alarms:.1%} of unseen rows are expected to break a rule"))
    return f"<p><b>{_text(title)}</b></p>{_table([], facts)}{'' if ruleset is None else rules_html(ruleset, 20)}"
