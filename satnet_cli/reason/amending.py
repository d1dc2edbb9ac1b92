"""Rules with what one question adds to them: an objective, and conditions to assume."""

from collections.abc import Sequence
from dataclasses import replace

from satnet_cli.data.cells import fold, quoted
from satnet_cli.reason.space import is_learned
from satnet_cli.rules import grammar
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.rules.vocabulary import Vocabulary, closest
from satnet_cli.rules.words import Mistake, tokens
from satnet_cli.support.errors import InputError, excerpt


def amended(
    ruleset: RuleSet,
    minimize: str | None = None,
    maximize: str | None = None,
    assume: Sequence[str] = (),
    columns: Sequence[str] = (),
) -> RuleSet:
    """The objective takes the place of the rules' own. `columns` is the table's header, which may name more."""
    if minimize is not None and maximize is not None:
        raise InputError("--minimize and --maximize cannot both be met. Give one, with a minus before what is to grow.")
    goal = ("--minimize", minimize) if maximize is None else ("--maximize", maximize)
    assume = [assume] if isinstance(assume, str) else assume
    if goal[1] is None and not assume:
        return ruleset
    learned = is_learned(ruleset)
    vocabulary = Vocabulary(ruleset.variables, columns, fixed=learned, closed=learned)

    def parsed() -> RuleSet:
        found, objective = list(ruleset.found), ruleset.objective
        for flag, text in [*(("--assume", text) for text in assume), goal]:
            try:
                if flag == "--assume":
                    found.append(Found(grammar.parse_constraint(Parser(tokens(str(text)), vocabulary))))
                elif text is not None:
                    objective = grammar.parse_objective(Parser(tokens(text), vocabulary), maximize is not None)
            except Mistake as mistake:
                raise InputError(f"{flag} {excerpt(str(text))}: {mistake}") from None
        return replace(ruleset, variables=vocabulary.variables, found=tuple(found), objective=objective)

    if len((result := parsed()).variables) > vocabulary.declared:  # only its use shows what a new column holds
        vocabulary.settle()
        result = parsed()
    for variable in (v for v in result.variables[vocabulary.declared :] if fold(v.name) not in map(fold, columns)):
        near = closest(variable.name, [*columns, *(own.name for own in ruleset.variables)])
        raise InputError(f"there is no column {quoted(variable.name)}. The nearest is {quoted(near or '')}.")
    return result
