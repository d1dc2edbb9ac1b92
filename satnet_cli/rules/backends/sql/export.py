"""The query as `extract-clauses` prints it: under a heading that says what it leaves out, and ready for dbt."""

import re
import textwrap
import warnings

from satnet_cli.data.cells import listed, quoted
from satnet_cli.data.databases import name_parts
from satnet_cli.rules.backends.sql.dialects import dialect_named
from satnet_cli.rules.backends.sql.printing import comment
from satnet_cli.rules.backends.sql.query import Query, table_named
from satnet_cli.rules.backends.sql.slips import Spelling
from satnet_cli.rules.backends.sql.syntax import TEMPLATE_START
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError

_DBT_RELATION = re.compile(r"\{\{\s*(ref|source)\([\w\s,'\"=.-]+\)\s*\}\}")
# dbt reads this in a comment too.
_WARNINGS_PASS = """-- {{ config(fail_calc="count(case when %s not like 'warn: %%' then 1 end)") }}"""


def sql_text(ruleset: RuleSet, dialect_name: str, table: str, spelling: Spelling) -> str:
    dialect, is_dbt = dialect_named(dialect_name), bool(_DBT_RELATION.fullmatch(table))
    query = Query(ruleset, dialect, spelling)
    text = query.failures(table_named(table if is_dbt else name_parts(table), dialect))
    notes = [
        f"The rows that break a rule, once for each rule, for {dialect.title}. Written by satnet.",
        "Each rule's test is under its text. In it, x__number is column x as a number, and x__key as lower-case text.",
        "A blank is NULL, so only known cells break a rule. Numbers are equal to within rounding error.",
        *dialect.approximations,
    ]
    if names := [ruleset.variables[index].name for index in sorted(query.undeclared)]:
        notes.append(f"Cells of {listed(names)} may be numbers, dates or times. Declare which, for a shorter query.")
    if ruleset.soft or ruleset.objective is not None:
        notes.append("Preferences and the objective are left out, since no row fails by them.")
    lines = [comment(line) for note in notes for line in textwrap.wrap(note, 116)]
    for rule, why in query.left_out.items():
        lines.append(comment(f"LEFT OUT, since {why}: {rule}"))
        warnings.warn(f"the query leaves out {quoted(rule)}, since {why}.", stacklevel=2)
    if any(found.warn for found in ruleset.found):
        lines.append(_WARNINGS_PASS % query.rule_column)

    # A value is split where a template would start. A name cannot be.
    if odd := [own.name for own in ruleset.variables if TEMPLATE_START.search(own.name)]:
        if is_dbt or any("endraw" in name or (dialect.name == "spark" and "${" in name) for name in odd):
            raise InputError(f"the column {quoted(odd[0])} would be taken for a template. Rename it.")
        text = f"-- {{% raw %}}\n{text}\n-- {{% endraw %}}"
    return "\n".join([*lines, text, ""])
