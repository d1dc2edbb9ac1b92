"""Tables in which several providers report on each key, and some are far more reliable than others."""

import re
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted
from satnet_cli.reason.repair.column import FIRST, Column
from satnet_cli.reason.repair.truth_discovery import MOST_PROVIDERS, claim_scores
from satnet_cli.reason.repair.votes import Source, Votes, claims_of

_FEWEST_KEYS, _FEWEST_CLAIMS = 20, 20  # the second for one provider
_FEWEST_PROVIDERS = 5  # for each key, on average
_VARIED = 0.3  # the most that two rows may agree by chance, or a true exception looks just like a mistake
_CONTESTED = 0.05  # the share of claims that must differ, or plain votes do as well
_RELIABLE, _UNRELATED = 0.85, 0.1  # a provider who agrees less than the second is reporting something else
_UNEVEN = 5.0  # chi-squared for each provider, of which chance gives 1
_EXCEPTIONS = 0.02
_WORDS, _DIGITS = re.compile(r"[^\W\d]+(?: [^\W\d]+)*"), re.compile(r"\d+")


def weigh_providers(columns: Sequence[Column], pairs: Sequence[tuple[Source, Column]]) -> list[Votes]:
    """Votes weighted by truth discovery, for those of these dependencies that it explains."""
    found: list[Votes] = []
    for source in dict.fromkeys(source for source, _ in pairs):
        keys = _dense(claims_of(source.column))
        if source.column.reported or keys.max() < _FEWEST_KEYS or len(keys) < _FEWEST_PROVIDERS * keys.max():
            continue
        if (provider := _provider(columns, source.column, keys)) is None:
            continue
        targets = [target for own, target in pairs if own == source and target is not provider and not target.reported]
        votes = [own for own in (Votes([source], target) for target in targets) if own.chance < _VARIED]
        if not (votes := [own for own in votes if own.disagreement > _CONTESTED]):
            continue
        names = _dense(claims_of(provider))
        told = (keys >= 0) & (names >= 0)
        claims = np.full((len(votes), keys.max() + 1, names.max() + 1), -1)
        for own, each in zip(claims, votes, strict=True):
            own[keys[told], names[told]] = np.where(each.claimed, claims_of(each.target), -1)[told]
        priors = np.array([_log_priors(each.target)[own] for own, each in zip(claims, votes, strict=True)])
        scores = claim_scores(*(each.reshape(-1, claims.shape[2]) for each in (claims, priors))).reshape(claims.shape)
        for each, own, score in zip(votes, claims, scores, strict=True):
            if _differ_in_trust(own, score):
                latest = told & (own[keys, names] == claims_of(each.target))
                each.use_scores(np.where(latest, score[keys, names], -np.inf))
                each.exact = each.target.reported = True
                each.exceptions, each.tells = _EXCEPTIONS, [each.target.index]
                each.cause = f"by the more reliable values of {quoted(provider.variable.name)}"
                found.append(each)
    return found


def _log_priors(column: Column) -> ndarray:
    """By id. The truth is likelier to have the column's usual shape than one such as `6:47 p.m. (Estimated)`."""
    counts = np.bincount(claims_of(column))
    texts = (column.text(value) if count else "" for value, count in enumerate(counts.tolist()))
    _, shapes = np.unique([_DIGITS.sub("9", _WORDS.sub("a", text)) for text in texts], return_inverse=True)
    cells = np.bincount(shapes[FIRST:], counts[FIRST:], shapes.max() + 1) + 1
    return np.log(cells / cells.max())[shapes]


def _dense(ids: ndarray) -> ndarray:
    """Values numbered from 0, with -1 for a cell that has none."""
    return np.where(ids >= FIRST, np.searchsorted(np.unique(ids[ids >= FIRST]), ids), -1)


def _provider(columns: Sequence[Column], source: Column, keys: ndarray) -> Column | None:
    """A column of names that hardly ever repeats for one key. Numbers and dates are periods, in which truths change."""
    for column in columns:
        if column is not source and not column.variable.numeric and len(column.common) >= _FEWEST_PROVIDERS:
            names = _dense(claims_of(column))
            if names.max() < MOST_PROVIDERS and len(np.unique(keys * MOST_PROVIDERS + names)) >= 0.95 * len(keys):
                return column
    return None


def _differ_in_trust(claims: ndarray, scores: ndarray) -> bool:
    """Whether some providers are reliable, and the others' mistakes account for the disagreement."""
    truths = claims[np.arange(len(claims)), scores.argmax(axis=1)]
    told, right = (claims >= 0).sum(axis=0), ((claims >= 0) & (claims == truths[:, None])).sum(axis=0)
    wrong, related = (told - right).sum(), (told >= _FEWEST_CLAIMS) & (right > _UNRELATED * told)
    told, right = told[related], right[related]
    if len(told) < 3 or (right >= _RELIABLE * told).sum() < 2 or (told - right).sum() <= wrong / 4:
        return False
    rate = right.sum() / told.sum()
    return bool(np.mean((right - rate * told) ** 2 / (told * rate * (1 - rate))) > _UNEVEN)
