r"""The shape of codes, addresses and phone numbers: `code matches "SO\d{5}"`."""

import re
import string
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from satnet_cli.data.cells import tidy
from satnet_cli.data.variables import TEXT
from satnet_cli.discover import thresholds
from satnet_cli.discover.records import trend
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Matches
from satnet_cli.rules.backends.numpy import truth
from satnet_cli.rules.kinds import Implication
from satnet_cli.rules.patterns import automaton, escaped

_MOST_TEXTS, _LONGEST = 5000, 100  # that a pattern is made from, and their characters
_MOST_SLIPPED = 100  # texts that slips are tried on
_MARKS = re.escape(string.punctuation + " ")
_MARK, _LETTER, _DIGIT = re.compile(f"[{_MARKS}]"), re.compile(f"[^0-9{_MARKS}]"), re.compile("[0-9]")
_RUN = re.compile(f"[0-9]+|[^0-9{_MARKS}]+|.", re.S)
_ADDRESS = re.compile(r"[^@\s]+@([^@\s]+\.[^@\s]+)")


def propose(study: Study) -> Iterator[Proposal]:
    rows, found = study.rows, []
    in_order = np.arange(len(rows)) if study.times is None else np.argsort(study.times)
    for index in study.all_columns:
        variable, codes = rows.variables[index], rows.codes[in_order, index]
        used, firsts, counts = np.unique(codes[codes >= 0], return_index=True, return_counts=True)
        if variable.numeric or variable.closed or len(used) <= (variable.kind != TEXT) * thresholds.LONGEST_CLOSED:
            continue
        chosen = study.rng.permutation(len(used))[:_MOST_TEXTS]
        chosen = chosen[np.argsort(firsts[chosen])]  # as they came, which shows a number that counts up
        texts = [tidy(variable.values[code]) for code in used[chosen]]
        for pattern in _patterns(texts, counts[chosen].tolist(), max(study.noise.share, study.typo_rate)):
            true, false = truth(atom := Matches(index, pattern), rows)
            tested = int(true.sum() + false.sum())
            # Only different values bear a shape out, but every row that breaks it is an exception.
            evidence = min(study.weigh_convention(tested, false.sum(), True), study.weigh_convention(2 * len(used), 0))
            if evidence > 0:
                found.append((evidence, atom))
                break
    yield from (Proposal(Implication((), (atom,)), evidence) for evidence, atom in study.best_of(found))


def _patterns(texts: list[str], counts: list[int], noise: float) -> list[str]:
    """The one that most slips would break comes first. Rare layouts are left out, as far as noise explains them."""
    if not _are_codes(texts):
        return []
    if len(addresses := list(filter(None, map(_ADDRESS.fullmatch, texts)))) > len(texts) / 2:
        # People choose their own addresses, so only a domain that all share is more than the usual form.
        domain, count = Counter(address[1].lower() for address in addresses).most_common(1)[0]
        is_shared = count >= max((1 - 3 * noise) * len(addresses), thresholds.MANY_KEYS)
        return [r"[^@\s]+@" + escaped(domain)] * is_shared + [r"[^@\s]+@[^@\s]+\.[^@\s]+"]
    found = []
    for outline, fields in ((_layout, _RUN.findall), (_marks, re.compile(f"([{_MARKS}])").split), (_none, _whole)):
        groups, rows = defaultdict(list), Counter[str]()
        for text, count in zip(texts, counts, strict=True):
            groups[key := outline(text)].append(fields(text))
            rows[key] += count
        common = [key for key, count in rows.most_common(thresholds.MOST_LAYOUTS) if count > 2 * noise * rows.total()]
        is_regular = sum(rows[key] for key in common) >= (1 - 3 * noise) * rows.total()
        if is_regular and all(len(groups[key]) >= thresholds.LEAST_ROWS for key in common):
            found.append("|".join("".join(map(_field, zip(*groups[key], strict=True))) for key in common))
    slipped = [slip for text in texts[:: len(texts) // _MOST_SLIPPED + 1] for slip in _slips(text)]
    missed = {own: np.mean(list(map(automaton(own).matches, slipped))) for own in found if len(own) <= _LONGEST}
    useful = (own for own in missed if missed[own] < 1 - thresholds.LEAST_EXPLAINED)
    return sorted(useful, key=lambda own: (round(missed[own], 1), len(own)))


def _slips(text: str) -> list[str]:
    """With a character lost, doubled or replaced."""
    start, middle, end = text[: (at := len(text) // 2)], text[at : at + 1], text[at + 1 :]
    return [start + own + end for own in ("", 2 * middle, " ", "#")]


def _are_codes(texts: Sequence[str]) -> bool:
    """Names and prose have no shape worth stating."""
    lengths, spaces = [len(text) for text in texts], [text.count(" ") for text in texts]
    if np.quantile(lengths, thresholds.NEARLY_ALL) > _LONGEST:
        return False
    worded = np.mean([bool(re.search(r"[^\W\d_]{3} | [^\W\d_]{3}", text)) for text in texts]) > 1 / 2
    marked = np.mean([bool(re.search(r"[0-9@]|://", text)) for text in texts]) > 1 / 2
    fixed = Counter(lengths).most_common(1)[0][1] >= thresholds.NEARLY_ALL * len(texts) and not np.median(spaces)
    return bool(not worded and (marked or fixed))


def _layout(text: str) -> str:
    """Each run of letters as a, and of digits as 9."""
    return "".join(key for key, _ in groupby(_DIGIT.sub("9", _LETTER.sub("a", text))))


def _marks(text: str) -> str:
    return "".join(_MARK.findall(text))


def _none(text: str) -> str:
    return ""


def _whole(text: str) -> list[str]:
    return [text]


def _field(parts: Sequence[str]) -> str:
    different = {part.lower() for part in parts}
    is_common = len(parts) >= thresholds.MANY_KEYS
    if len(different) == 1 and not _DIGIT.search(parts[0]) and (is_common or not parts[0].isalpha()):
        return escaped(parts[0])  # but a constant number is often a year
    starts = {part[:1] for part in different}
    if len(different) >= thresholds.MANY_KEYS and len(starts) == 1 and "".join(starts).isalpha():
        return parts[0][0] + _field([part[1:] for part in parts])
    seen = set("".join(different))
    if not seen <= set("0123456789abcdefghijklmnopqrstuvwxyz") and " " not in seen:
        return r"\S" + _length(parts, False)
    if " " in seen:
        return "." + _length(parts, False)
    letters = ("A-Z" if "".join(parts).isupper() else "a-z") * any(map(str.isalpha, seen))
    kind = f"[{letters}{'0-9' * any(map(str.isdigit, seen))}]" if letters else r"\d"
    return kind + _length(parts, not letters)


def _length(parts: Sequence[str], are_digits: bool) -> str:
    lengths = Counter(map(len, parts))
    shortest, longest = min(lengths), max(lengths)
    most = thresholds.MOST_LENGTHS // 2 if are_digits else thresholds.MOST_LENGTHS
    if longest - shortest >= most or lengths[longest] < thresholds.LEAST_ROWS:
        return "+" if shortest else "*"
    if are_digits and shortest and _may_overflow(parts):
        return f"{{{shortest},}}" if shortest > 1 else "+"
    return f"{{{shortest},{longest}}}" if shortest < longest else f"{{{longest}}}" * (longest > 1)


def _may_overflow(parts: Sequence[str]) -> bool:
    """Whether these count up, and would need one more digit if they went on as far again."""
    if any(part[0] == "0" for part in parts) or len(parts[0]) > 18:
        return False
    numbers = [int(part[:18]) for part in parts]
    counts_up = trend(np.array(numbers, float), np.arange(len(numbers))) > thresholds.GROWING
    return counts_up and len(str(2 * max(numbers) - min(numbers))) > len(str(max(numbers)))
