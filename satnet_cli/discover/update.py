"""Refreshing a rules file from new rows. Its rules and comments stay, its maps grow, and new rules are added."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from satnet_cli.data.cells import fold, listed
from satnet_cli.data.variables import TEXT, Rows, Variable
from satnet_cli.discover.maps import Map, exact_codes
from satnet_cli.rules import grammar
from satnet_cli.rules.backends.text import map_entries
from satnet_cli.rules.cursor import Cursor
from satnet_cli.rules.declarations import declaration_lines, parse_declaration
from satnet_cli.rules.kinds import Constraint, Dependency
from satnet_cli.rules.ruleset import SHORT_VALUES, Found, RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.rules.words import tokens
from satnet_cli.support.errors import excerpt

# A line is its rule, then perhaps a record in brackets, then perhaps a comment.
_LINE = re.compile(
    r"""(?P<rule>(?:"(?:\\.|[^"\\])*"|`(?:\\.|[^`\\])*`|(?<!\w)'(?:\\.|[^'\\])*'|“[^”]*”|[^#])*?)"""
    r"(?P<record>\s+\[\s*support [\d,]+\s*,\s*exceptions (?P<exceptions>[\d,]*\d)(?P<source>[^\]]*)\])?"
    r"(?P<rest>\s*(?:#.*)?)"
)
_SUMMARY = re.compile(r"# [\d,]+ rules?\b.* over [\d,]+ columns.*")
_LEFT_OUT = re.compile(r"(?<=its map of )[\d,]+(?= entries)")


class Update(NamedTuple):
    text: str
    changes: list[str]  # a sentence each, for the owner
    appended: dict[str, str]  # lines to add to the maps' own files, by their paths from the rules file


def with_maps_extended(known: RuleSet, rows: Rows) -> RuleSet:
    """Each map gains the keys that it lacks, where their rows agree. No entry changes, so an owner's edits stand."""
    exact = replace(rows, codes=exact_codes(rows))

    def extended(rule: Constraint) -> Constraint:
        if not isinstance(rule, Dependency) or any(rows.variables[index].ranged for index in rule.sources):
            return rule
        keys, voted = {entry[:-1] for entry in rule.entries}, Map.by_vote(exact, rule.sources, rule.target)
        if not len(voted.keys):
            return rule
        new = (entry for entry in voted.without_contested().constraint().entries if entry[:-1] not in keys)
        return replace(rule, entries=(*rule.entries, *new))

    return replace(known, found=tuple(replace(own, constraint=extended(own.constraint)) for own in known.found))


def updated(old: RulesFile, new: RuleSet) -> Update:
    """`new` starts with the old file's hard rules, in their order, as `find_rules` gives them when they are known."""
    newline = "\r\n" if "\r\n" in old.text else "\n"
    lines = re.split(r"\r\n|\r|\n", old.text.rstrip("\x1a\r\n"))
    said = old.statements(new.variables)
    hard = {
        number: own.constraint
        for number, own in said.items()
        if isinstance(own, grammar.Statement) and own.form in (grammar.HARD, grammar.WARN)
    }
    update = Update("", [], {})
    for at, (number, rule) in enumerate(hard.items()):
        lines[number - 1] = _refreshed(lines[number - 1], number, rule, new, at, update)
    added = replace(new, found=tuple(own for own in new.found[len(hard) :] if not new.needs_its_map(own)))
    update.changes.extend(f"added: {_parts(line)['rule']}" for line in added.rule_lines(short=True))
    undeclared = {fold(variable.name): variable for variable in new.variables}
    for number, line in enumerate(lines, 1):
        if number not in said and (words := tokens(line.lstrip("\ufeff"))) and len(words) > 1:
            declared = parse_declaration(Cursor(words), lambda name, word: False) or ()
            fresh = [_merged(own, undeclared.pop(fold(own.name), own), update.changes) for own in declared]
            if fresh != list(declared):
                comment = _parts(line)["rest"]
                lines[number - 1] = newline.join(declaration_lines(fresh)) + comment
    soft = old.parse_over(new.variables).soft
    if _SUMMARY.fullmatch(lines[0]):
        lines[0] = f"# {replace(new, soft=soft).summary()}"
    if soft:
        update.changes.append("preferences are left as they are. `satnet extract-clauses` prints those of the new run")
    if added.found:
        heading = "# Added by --update. To keep one from coming back, write `never learn:` in front of it."
        end = max(hard, default=len(lines))
        lines[end:end] = ["", heading, *added.rule_lines(short=True)]
    if undeclared:
        lines += ["", *declaration_lines(list(undeclared.values()), most=SHORT_VALUES)]
    return update._replace(text=newline.join(lines) + newline)


def _parts(line: str) -> re.Match[str]:
    parts = _LINE.fullmatch(line)
    assert parts is not None  # any text is at least a rule
    return parts


def _refreshed(line: str, number: int, before: Constraint, new: RuleSet, at: int, update: Update) -> str:
    """The line with its map and its record brought up to date, and otherwise as it was typed."""
    found, parts = new.found[at], _parts(line)
    rule, rest, after = parts["rule"], parts["rest"], found.constraint
    name = excerpt(new.head(at) if isinstance(after, Dependency) else rule.strip(), 80)
    if isinstance(before, Dependency) and isinstance(after, Dependency):
        rest = _LEFT_OUT.sub(f"{len(after.entries):,}", rest)
        if before.entries and (more := after.entries[len(before.entries) :]):
            update.changes.append(f"line {number}: {name} has {len(more):,} more key{'s' * (len(more) > 1)}")
            words = tokens(rule)
            if path := next((b.text for a, b in pairwise(words) if a == ("word", "see")), None):
                entries = map_entries(replace(after, entries=more), new.speller)
                update.appended[path] = "".join(f"{entry}\n" for entry in entries)
            else:
                rule = f"{'warn: ' * found.warn}{new.texts[at]}"
    if found.exceptions > int((parts["exceptions"] or "0").replace(",", "")):
        update.changes.append(f"line {number}: {name} is kept, but {_breakers(found)}")
    record = f"  [support {found.support:,}, exceptions {found.exceptions:,}{parts['source']}]"
    return rule + record * bool(parts["record"]) + rest


def _breakers(found: Found) -> str:
    return "1 row breaks it" if found.exceptions == 1 else f"{found.exceptions:,} rows break it"


def _merged(old: Variable, new: Variable, changes: list[str]) -> Variable:
    """The owner's declaration, with the values that the rows have added to its list."""
    if old.kind == TEXT or not old.values or (old.ranged and new.ranged):
        return old
    if old.ranged != new.ranged or old.numeric != new.numeric or new.kind == TEXT:
        changes.append(f"column {old.name} now holds {new.kind}")
        return new
    if not (gained := list(_gained(old, new))):
        return old
    shown = listed(gained, 4) if len(new.values) <= SHORT_VALUES else f"{len(gained):,} values"
    changes.append(f"column {old.name} gained {shown}")
    values = (*old.values, *gained)
    return replace(old, values=tuple(sorted(values, key=lambda own: old.number(own) or 0)) if old.numeric else values)


def _gained(old: Variable, new: Variable) -> Iterator[str]:
    return (value for value in new.values if old.code(value) is None)
