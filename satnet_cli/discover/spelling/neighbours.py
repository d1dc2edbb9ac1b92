"""What a text might be a slip for: commoner values that are spelled like it, and texts that no row has."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from string import digits

import numpy as np
from numpy import ndarray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from satnet_cli.discover.spelling.characters import ORDER, CharacterModel
from satnet_cli.discover.spelling.edits import MARKED, NUMBER_WITH_UNIT, form_of

LONGEST = 400  # characters. Longer texts are prose, and are not compared
NUMBER = re.compile(r"\d+")

_MOST_COMPARED = 4_000_000  # pairs in a column, to bound the time
_FEWEST_TARGETS, _MOST_TARGETS = 100, 2000
_COMMONER, _FAR_COMMONER = 2, 5  # times as common as its slip, for one edit and for several
_LEAST_SHARE_FOR_SEVERAL = 0.002  # of the cells. Among rarer values, several edits lead to too many others
_MOST_EDITS, _MOST_NEIGHBOURS = 60, 8
_SURPRISING = 4.0  # nats of one character, from which it is worth trying others
_CLEARLY = 1.0  # nats
_FILLERS, _MOST_INVENTED, _MOST_NUMBERS = 3, 12, 16
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_ROMAN = re.compile(r"\b(?=[IVX])X{0,3}(?:IX|IV|V?I{0,3})\b(?<=[IVX])")
_ATTESTED, _FIXTURE = 2, 0.1  # the texts that must have a word, and the share of them that must have a number


def commoner_neighbours(texts: Sequence[str], counts: ndarray, doubted: ndarray) -> tuple[ndarray, ndarray]:
    """Pairs of a doubted text and a commoner one, by their positions."""
    lengths = np.fromiter(map(len, texts), int, len(texts))
    typed = np.flatnonzero(doubted & (_COMMONER * counts <= counts.max(initial=0)) & (lengths <= LONGEST))
    most = np.clip(_MOST_COMPARED // max(len(typed), 1), _FEWEST_TARGETS, _MOST_TARGETS)
    meant = np.argsort(-counts, kind="stable")[:most]
    meant = meant[(counts[meant] >= _COMMONER) & (lengths[meant] <= LONGEST)]
    pairs = [np.zeros((2, 0), int)]
    targets, step = [texts[at].lower() for at in meant], _MOST_COMPARED // most
    for start in range(0, len(typed) if len(meant) else 0, step):
        part = typed[start : start + step]
        edits = cdist([texts[at].lower() for at in part], targets, scorer=OSA.distance, score_cutoff=_MOST_EDITS)
        reach = np.where(counts[meant] >= _LEAST_SHARE_FOR_SEVERAL * counts.sum(), lengths[meant] // 2, 1)
        rows, columns = np.nonzero(edits <= reach.clip(1, _MOST_EDITS))
        found, a, b = edits[rows, columns].astype(int), part[rows], meant[columns]
        kept = (found > 0) & (found < np.maximum(lengths[a], lengths[b]))
        kept &= counts[b] >= counts[a] * np.where(found > 1, _FAR_COMMONER, _COMMONER)
        several = np.flatnonzero(kept & (found > 1))
        kept[several] = [_keeps_digits(texts[b[at]], texts[a[at]]) for at in several.tolist()]
        kept[kept] = [not _are_numbered_apart(texts[x], texts[y]) for x, y in zip(a[kept], b[kept], strict=True)]
        order = np.flatnonzero(kept)[np.lexsort((found[kept], a[kept]))]
        found, a, b = found[order], a[order], b[order]
        first = np.searchsorted(a, a)
        pairs.append(np.stack([a, b])[:, (np.arange(len(a)) - first < _MOST_NEIGHBOURS) & (found <= found[first] + 1)])
    typed, meant = np.concatenate(pairs, axis=1)
    return typed, meant


def _keeps_digits(meant: str, typed: str) -> bool:
    """Whether the typed text has no digit that the other lacks. Several slips hardly make another number."""
    remaining = iter(meant)
    return all(digit in remaining for digit in "".join(NUMBER.findall(typed)))


def _are_numbered_apart(first: str, second: str) -> bool:
    """As `Phase IV` and `Phase I` are."""
    return bool(_ROMAN.search(first)) and _ROMAN.sub("I", first) == _ROMAN.sub("I", second)


def invented_neighbours(
    texts: Sequence[str], typed: ndarray, model: CharacterModel, readable: Callable[[list[str]], ndarray], figures: bool
) -> tuple[ndarray, list[str], ndarray]:
    """Texts one edit from the `typed` ones, with the log of how much likelier each is as a new value.

    Edits are tried where a text is most surprising. `readable` tells which texts the column can hold.
    If it is one of `figures`, a unit may be dropped, and any digit may replace a letter.
    """
    nats, owners = model.surprises([texts[at] for at in typed], model.folds[typed])
    starts = np.searchsorted(owners, np.arange(len(typed) + 1))
    fillers, units = _fillers(texts, model), _units([texts[at] for at in typed] if figures else [])
    tried: list[tuple[int, str, str, str]] = []
    for at, start, stop in zip(typed.tolist(), starts, starts[1:], strict=False):
        text, place = texts[at], int(nats[start:stop].argmax())
        if figures and len(letters := [spot for spot, own in enumerate(text) if own.isalpha()]) == 1:
            place = letters[0]
        found = NUMBER_WITH_UNIT.fullmatch(text)
        if found := found if found and found[2].lower() in units else MARKED.fullmatch(text):
            tried.append((at, found[1], text, found[1]))
        elif figures or nats[start + place] >= _SURPRISING:
            # Only the characters near the edit are scored, since the rest are as likely as before.
            left, right = max(place - 2 - ORDER, 0), max(len(text) - place - 2 - ORDER, 0)
            for new in dict.fromkeys(_variants(text, place, fillers, digits if figures else "")):
                if new and new != text and new == new.strip():
                    tried.append((at, new, text[left : len(text) - right], new[left : len(new) - right]))
    if tried:
        tried = [each for each, kept in zip(tried, readable([each[1] for each in tried]), strict=True) if kept]
    sources = np.array([each[0] for each in tried], int)
    _, firsts, groups = np.unique(sources, return_index=True, return_inverse=True)
    before = model.log_chances([tried[first][2] for first in firsts], model.folds[sources[firsts]])
    gains = model.log_chances([each[3] for each in tried], model.folds[sources]) - before[groups]
    order = np.lexsort((-gains, sources))
    ranks = np.arange(len(order)) - firsts[groups]
    order = order[ranks < _MOST_NUMBERS if figures else (ranks < _MOST_INVENTED) & (gains[order] > 0)]
    if not figures:
        uses = Counter(token for at in model.learned for token in set(_TOKEN.findall(texts[at].lower())))
        attested = [_is_attested(texts[sources[at]], tried[at][1], uses, len(model.learned)) for at in order.tolist()]
        # A text that cannot be chosen is still a rival, which the others must clearly beat.
        rivals, unattested = np.full(len(texts), -np.inf), order[~np.array(attested, bool)]
        np.maximum.at(rivals, sources[unattested], gains[unattested])
        order = order[gains[order] > rivals[sources[order]] + _CLEARLY]
    return sources[order], [tried[at][1] for at in order], gains[order]


def _is_attested(text: str, new: str, uses: Counter[str], learned: int) -> bool:
    """Whether several texts have each word that the edit makes. If only one does, that one may be the slip.

    A number or code that differs is simply different, unless the new one is a fixture of the column.
    """
    before, after = (set(_TOKEN.findall(each.lower())) for each in (text, new))
    made = after - before
    if any(differ_by_plural(a, b) for a in made for b in before - after) or _are_numbered_apart(text, new):
        return False
    if " " in text and text.replace(",", "") == new.replace(",", "") and ",," not in text and not NUMBER.search(text):
        return False  # a comma in a phrase is a matter of style
    if not made and text.replace(" ", "") == new.replace(" ", "") and _TOKEN.findall(text) == _TOKEN.findall(new):
        return False  # people space their punctuation as they please
    is_code = " " not in text and NUMBER.search(text)
    if NUMBER.sub("9", text) == NUMBER.sub("9", new) or (is_code and form_of(text) == form_of(new)):
        return all(uses[token] >= max(_ATTESTED, _FIXTURE * learned) for token in made)
    return all(uses[token] >= _ATTESTED or token.isdigit() for token in made)


def differ_by_plural(a: str, b: str) -> bool:
    shorter, longer = sorted((a.lower(), b.lower()), key=len)
    return longer == shorter + "s" and not shorter.endswith("s")


def _variants(text: str, place: int, fillers: dict[str, list[str]], for_letters: str) -> Iterator[str]:
    """A slip shows at its own place or just after it."""
    for at in range(max(place - 2, 0), min(place + 2, len(text) + 1)):
        head, own, tail = text[:at], text[at : at + 1], text[at + 1 :]
        yield head + tail
        yield head + tail[:1] + own + tail[1:]
        if place - 1 <= at <= place:
            yield from (head + filler + own + tail for filler in fillers.get(f"{head[-1:]}\0{own}", ()))
            replacements = [*fillers.get(f"{head[-1:]}\0{tail[:1]}", ()), *for_letters * (not own.isdigit())]
            yield from (head + filler + tail for filler in replacements)


def _fillers(texts: Sequence[str], model: CharacterModel) -> dict[str, list[str]]:
    """The commonest characters between each two."""
    learned = (texts[at] for at in model.learned)
    triples = Counter(each for text in learned for each in zip(["", *text], text, [*text[1:], ""], strict=False))
    found = defaultdict(list)
    for (left, middle, right), _ in triples.most_common():
        found[f"{left}\0{right}"].append(middle)
    return {around: own[:_FILLERS] for around, own in found.items()}


def _units(texts: Sequence[str]) -> set[str]:
    """The unit that follows some of the numbers, if there is just one. With two, the amounts would need converting."""
    units = {found[2].lower() for found in map(NUMBER_WITH_UNIT.fullmatch, texts) if found}
    return units if len(units) == 1 else set()
