"""Hard and soft rules whose optima are the recorded answers to some questions."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import recoded
from satnet_cli.data.variables import Rows
from satnet_cli.fit.averaging import average
from satnet_cli.fit.chain import MOST_TERMS, Chain
from satnet_cli.fit.hardness import Hardness
from satnet_cli.fit.invalid import rule_out, still_allowed
from satnet_cli.fit.known import KnownRules
from satnet_cli.fit.levels import UNKNOWN, levels_of, read_levels
from satnet_cli.fit.literals import Literals, Term
from satnet_cli.fit.preferences import soft_rules
from satnet_cli.fit.prior import TermPrior
from satnet_cli.fit.rival_search import MANY_BLANKS, RivalSearch
from satnet_cli.fit.sharpening import sharpened
from satnet_cli.rules.kinds import Constraint
from satnet_cli.rules.ruleset import RuleSet

MOST_ANSWERS, MOST_CHANGES = 5_000, 500_000  # that weights are fitted to, and other values that their blanks could have
_BLANKS_A_BLOCK = 10
_BURN_IN = 16  # rounds
# Rounds that are averaged. Few answers leave the posterior wide, and their rounds are cheap.
_SAMPLED_CELLS, _SAMPLES = 200_000, (8, 50)


def fit_decisions(
    ruleset: RuleSet,
    rows: Rows,
    chosen: ndarray,
    invalid: Rows | None = None,
    *,
    seed: int = 0,
    seconds: float | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """`rows` are the answers, and `chosen` marks the cells that their questions left blank.

    `ruleset` has the user's rules, which stay, and those discovered in the answers, which stay unless they look like
    preferences.
    """
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    rng, hardness = np.random.default_rng(seed), Hardness(rows, chosen)
    ruleset = hardness.trusted(ruleset)
    weights, sure, notes = _learn(ruleset, rows, chosen, rng, deadline, progress)
    soft = soft_rules(weights, rows, ruleset.struck)
    invalid = None if invalid is None else recoded(invalid, ruleset.variables)
    ruled_out = None if invalid is None else invalid[still_allowed(ruleset, invalid)]
    hard, soft = hardness.split(soft, sure, ruled_out)
    if not soft and not hard:
        notes.append("No preference explains the answers better than chance does. More answers may show one.")
    kept = (note for note in ruleset.notes if not (hard and note.startswith("No ")))
    ruleset = replace(ruleset, found=(*ruleset.found, *hard), soft=(*ruleset.soft, *soft), notes=(*kept, *notes))
    if invalid is None:
        return ruleset
    return rule_out(ruleset, rows, invalid, seconds=max(deadline - time.monotonic(), 1), progress=progress)


def _learn(
    ruleset: RuleSet,
    rows: Rows,
    chosen: ndarray,
    rng: np.random.Generator,
    deadline: float,
    progress: Callable[[str], None],
) -> tuple[dict[Constraint, float], set[Constraint], list[str]]:
    """Weighted clauses, those of them that every sample had, and notes for the user."""
    ever_chosen = set(np.flatnonzero(chosen.any(axis=0)).tolist())
    columns = levels_of(rows, set(range(len(rows.variables))) - ever_chosen)
    literals, levels = Literals(columns), read_levels(columns, rows)
    blank = chosen[:, [column.variable for column in columns]] & (levels != UNKNOWN)
    for own in levels.T:
        own[own == UNKNOWN] = np.bincount(own[own != UNKNOWN], minlength=1).argmax()
    usable = rng.permutation(np.flatnonzero(blank.any(axis=1) & still_allowed(ruleset, rows)))
    used = np.sort(usable[np.cumsum(blank[usable] @ (literals.sizes - 1)) <= MOST_CHANGES][:MOST_ANSWERS])
    if not len(used):
        return {}, set(), ["No answer that keeps the hard rules fills a blank in a column of numbers or categories."]
    notes = [f"Preferences were fitted to {len(used):,} of the {len(usable):,} answers."] * (len(used) < len(usable))

    levels, blank = levels[used], blank[used]
    known = KnownRules(ruleset, literals, rows[used], levels, blank)
    search = RivalSearch(literals, levels, blank, known, rng)
    prior = TermPrior(len(literals) // 2, map(literals.shape, known.hard_terms))
    width = float(blank.sum(axis=1).mean())
    blocks = width / _BLANKS_A_BLOCK if width > MANY_BLANKS else 1.0
    chain, samples = Chain(literals, prior, rng, blocks), list[Mapping[Term, float]]()
    rounds = _BURN_IN + int(np.clip(_SAMPLED_CELLS // levels.size, *_SAMPLES))
    while True:
        progress(f"fitting preferences, round {len(samples) + 1} of {rounds}")
        search.extend(chain.weights)
        chain.refit(search.rivals, search.alternatives)
        samples.append(dict(chain.weights))
        if len(samples) == rounds or (len(samples) > 1 and time.monotonic() > deadline):
            break
        chain.sweep()
    if len(samples) < rounds:
        notes.append(f"The time ran out after {len(samples)} of {rounds} rounds of fitting preferences.")
    if len(chain.weights) >= 0.95 * MOST_TERMS:
        notes.append(f"At most {MOST_TERMS:,} preferences are learned, and these answers may need more.")
    samples = samples[min(_BURN_IN, len(samples) - 1) :]

    progress("shortening the preferences")
    bred, new_levels, new_blank = known.crossed(rng)
    mean = average(samples, search.rivals, chain.floors, RivalSearch(literals, new_levels, new_blank, bred, rng))
    weights: dict[Constraint, float] = defaultdict(float)
    sure = set()
    for term, weight in sharpened(mean, search, chain.floors).items():
        if all((masks := literals.by_column(term)).values()):
            weights[rule := literals.clause(masks, ever_chosen)] += weight
            sure.update([rule] * all(term in sample for sample in samples))
    return weights, sure, notes
