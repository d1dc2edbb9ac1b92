"""A column of numbers or dates, with the slips that only those have: a lost sign, a moved point, a wrong century."""

import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from satnet_cli.data.columns import number_reader
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.spelling import speller
from satnet_cli.data.variables import MISSING, NUMBERS, UNSEEN, WIDE, Rows, days_of, is_on_calendar, moment_of
from satnet_cli.discover.spelling.vocabulary import Vocabulary
from satnet_cli.reason.repair.column import BLANK, FIRST, TINY, UNKNOWN, Column
from satnet_cli.reason.repair.number_model import MOST_PLACES, NumberModel, cauchy
from satnet_cli.reason.repair.tuning import Slip

if TYPE_CHECKING:
    from collections.abc import Callable

_POWERS = {Slip.TENFOLD: 1, Slip.HUNDREDFOLD: 2, Slip.THOUSANDFOLD: 3}
_CENTURY = 36524.25  # days
_PLACEHOLDERS = np.array([0, -1, -9, -99, -999, -9999, 99, 999, 9999, 99999])  # that stand in for a missing number
_NEAR, _NEAR_DAYS = 0.1, 30  # how far off a wrong number often is: as a share of it, and for a date
_STEPS = (0, -1, 1, -2, 2)  # around a computed number, since through rounding its neighbours may fit as well
_QUALIFIED = re.compile(r"^[<>~≤≥≈±]|\d\s*[+%?kKMB]$")  # "<5", "10+" and "3k" say something that the number does not


class Numbers(Column):
    def __init__(
        self, index: int, rows: Rows, known: ndarray | None, closed: bool, backing: float, sheet: Sheet
    ) -> None:
        """`known` are numbers of the examples, if any. The rest is as for `Words`."""
        variable, codes, numbers = rows.variables[index], rows.codes[:, index], rows.numbers(index)
        self._sheet, self._place, self._closed = sheet, sheet.find(variable.name), closed and not variable.ranged
        self._only_listed, known = known is None, np.zeros(0) if known is None else known
        self.wide, self._backing = rows.is_wide(index), int(backing)
        distinct = np.unique(np.concatenate([numbers, known, [] if variable.ranged else variable.numbers]))
        distinct = distinct[~np.isnan(distinct)]
        seen, known = (
            np.where(np.isnan(own), BLANK, np.searchsorted(distinct, own) + FIRST) for own in (numbers, known)
        )
        cells = sheet.column(self._place) if self._place is not None else []
        unreadable: dict[str, int] = {}
        for row in np.flatnonzero(codes == UNSEEN).tolist():
            seen[row] = unreadable.setdefault(cells[row].strip(), FIRST + len(distinct) + len(unreadable))
        super().__init__(index, variable, seen, known)
        self.numbers = np.concatenate([self.numbers, distinct, np.full(len(unreadable), np.nan)])
        self.codes = np.concatenate([self.codes, self._codes_of(distinct), np.full(len(unreadable), UNSEEN)])
        self.impossible = (self.codes == UNSEEN) | (self._closed & (self.codes >= variable.learned))
        self.impossible[:FIRST] = False
        self._ids = dict(zip(distinct.tolist(), range(FIRST, FIRST + len(distinct)), strict=True))
        present, firsts, counts = np.unique(seen, return_index=True, return_counts=True)
        present, firsts, counts = (each[present >= FIRST] for each in (present, firsts, counts))
        self._texts = {value: cells[row].strip() for value, row in zip(present.tolist(), firsts.tolist(), strict=True)}
        self._spelled, self._alike = present, dict[str, float]()
        if unreadable:
            vouched = np.bincount(known, minlength=len(self.codes))[present]
            texts = list(self._texts.values())
            doubted = (self.codes[present] == UNSEEN) & np.array([not _QUALIFIED.search(text) for text in texts])
            self.qualified = present[(self.codes[present] == UNSEEN) & ~doubted]
            self.vocabulary = Vocabulary(texts, counts, vouched, doubted, proven=True)

    def text(self, value: int) -> str:
        if value >= FIRST and value not in self._texts:
            self._texts[value] = self._speller(float(self.numbers[value]))
        return self._texts.get(value, "")

    def written(self, value: int) -> float:
        return float(self.numbers[value]) if self.variable.ranged else int(self.codes[value])

    def invent(self, noise: float) -> None:
        """Look for the numbers under stray characters."""
        if own := self.vocabulary:
            own.invent(own.doubted, own.least_rate, lambda texts: self._can_hold(self._read(texts)), figures=True)

    def settle(self) -> None:
        self.log_fit = self.fit_of(np.arange(len(self.codes)))
        counts = np.bincount(np.append(self.seen, self.known), minlength=len(self.codes)).astype(float)
        usual = np.isfinite(self.numbers) & (self.log_fit == 0) & ~self.impossible
        if not self.variable.ranged and (self._closed or self._only_listed):
            self.offered = np.flatnonzero(usual & (self.codes < self.variable.learned))
            counts[self.offered] += max(self._backing, 1)
        self.model = NumberModel(self.numbers[usual & (counts > 0)], self.variable.dated)
        # Absolute discounting: in a column whose numbers never repeat, having been seen makes a number no likelier.
        once, twice = (np.count_nonzero(counts[usual] == count) for count in (1, 2))
        discount = 0.0 if self._closed else (once + 0.1) / (once + 2 * twice + 1)
        total = counts[usual].sum() + 0.5
        self._new = 0.0 if self._closed else (discount * np.count_nonzero(counts[usual]) + 0.5) / total
        self._novelty = self._chances(self.numbers)
        prior, own_prior = (
            np.maximum(counts - less - discount, 0) / total + self._new * self._novelty for less in (0, 1)
        )
        if self._closed:
            own_prior = np.maximum(counts - 1, 0.5) / total
        if self.unique:
            prior = np.where(counts > 0, 0, prior)
        self.truth = np.ones(len(self.codes))
        self.set_priors(prior * ~self.impossible, own_prior, usual & (counts > discount) & (prior > 0), self._new)
        odd = counts * ((self.log_fit < 0) | self.impossible)
        self._repeated = np.maximum(odd - 1, 0) / max(odd.sum(), 1) * (odd > 0)
        self.start = self.rest
        if own := self.vocabulary:
            ids = np.append(self._spelled, self.ids_of(self._read(own.texts[len(self._spelled) :])))
            unreadable = np.flatnonzero(self.codes[self._spelled] == UNSEEN)
            self.own_prior[ids[unreadable]] = np.exp(own.support()[unreadable]) / own.counts.sum() + TINY
            self.set_links(ids)

    def ids_of(self, numbers: ndarray) -> ndarray:
        """With new ids for new numbers, and UNKNOWN for those that the column cannot hold."""
        found, held = np.full(len(numbers), UNKNOWN), self._can_hold(numbers)
        distinct, places = np.unique(numbers[held] + 0.0, return_inverse=True)
        if self.model.places >= MOST_PLACES:  # two ways to one number may differ in its last bit
            distinct = np.array([self._alike.setdefault(f"{number:.13g}", number) for number in distinct.tolist()])
        fresh = np.unique([number for number in distinct.tolist() if number not in self._ids])
        if len(fresh) and not self._closed:
            ids = len(self.codes) + np.arange(len(fresh))
            self._ids.update(zip(fresh.tolist(), ids.tolist(), strict=True))
            prior = np.maximum(self._new * self._chances(fresh), TINY)
            self.numbers, self.codes = np.append(self.numbers, fresh), np.append(self.codes, self._codes_of(fresh))
            self.prior, self.own_prior = np.append(self.prior, prior), np.append(self.own_prior, prior)
            self.impossible = np.pad(self.impossible, (0, len(fresh)))
            self.log_fit = np.append(self.log_fit, self.fit_of(ids))
        found[held] = np.array([self._ids.get(number, UNKNOWN) for number in distinct.tolist()], int)[places]
        return np.where(self.impossible[found], UNKNOWN, found)

    def ids_of_codes(self, codes: ndarray) -> ndarray:
        return self.ids_of(self.variable.numbers[codes])

    def rounded(self, numbers: ndarray, steps: int = 0) -> ndarray:
        """To the column's last digit, and then moved by so many of those."""
        if self.variable.timed:
            return (np.round(numbers * 86_400) + steps) / 86_400
        if self.model.places >= MOST_PLACES:
            return numbers
        return np.round(numbers + steps * 10.0**-self.model.places, self.model.places)

    def around(self, computed: ndarray) -> tuple[ndarray, ndarray]:
        """Positions among these numbers, each with the id of a number that it may stand for."""
        tried = [self.rounded(computed, steps) for steps in _STEPS]
        if self.model.places < MOST_PLACES and not self.variable.dated:
            tried.append(np.array([float(f"{number:.13g}") for number in computed.tolist()]))
        return np.tile(np.arange(len(computed)), len(tried)), self.ids_of(np.concatenate(tried))

    def guesses(self, seen: ndarray) -> tuple[ndarray, ndarray]:
        places = np.flatnonzero(np.isfinite(self.numbers[seen]))
        numbers = self.numbers[seen[places]].tolist()
        if self.variable.dated:
            tried = [[_years_later(number, years) for number in numbers] for years in (-100, 100)]
        else:
            written = [Decimal(repr(number)) for number in numbers]
            powers = [sign * power for power in _POWERS.values() for sign in (-1, 1)]
            tried = [[-number for number in numbers], *([float(x.scaleb(power)) for x in written] for power in powers)]
        return np.tile(places, len(tried)), self.ids_of(np.concatenate(tried))

    @np.errstate(all="ignore")
    def other_slips(self, seen: ndarray, meant: ndarray, chances: ndarray) -> None:
        old, new = self.numbers[seen], self.numbers[meant]
        if self.variable.dated:
            for at in np.flatnonzero(np.abs(np.abs(old - new) - _CENTURY) < 2).tolist():
                chances[Slip.CENTURY, at] = (
                    abs(_years_later(old[at], 100 if new[at] > old[at] else -100) - new[at]) < 1e-6
                ) / 2
        else:
            chances[Slip.SIGN] = np.abs(old / new + 1) < 1e-12
            for slip, power in _POWERS.items():
                chances[slip] = (np.abs(np.abs(np.log10(old / new)) - power) < 1e-12) / 2
        finite = np.flatnonzero(np.isfinite(old))
        old, new, ids = old[finite], new[finite], seen[finite]
        scale = _NEAR_DAYS if self.variable.dated else _NEAR * np.abs(new) + 10.0**-self.model.places
        near = np.where(np.isnan(new), self._novelty[ids], self.model.of_density(old, cauchy(old - new, scale)))
        garbled = np.maximum(self._novelty[ids], (self.model.stray_chances(old) + near) / 2)
        garbled += self._repeated[ids] + 0.03 * np.isin(old, _PLACEHOLDERS) * (self.log_fit[ids] < 0)
        chances[Slip.GARBLED, finite] = garbled

    def _chances(self, numbers: ndarray) -> ndarray:
        found, finite = np.zeros(len(numbers)), np.isfinite(numbers)
        found[finite] = self.model.chances(numbers[finite])
        return found

    def _codes_of(self, numbers: ndarray) -> ndarray:
        variable = self.variable
        if variable.ranged:
            return np.searchsorted(variable.edges, numbers, side="right")
        listed = {number: code for code, number in reversed(list(enumerate(variable.numbers.tolist())))}
        codes = np.array([listed.get(number, MISSING) for number in numbers.tolist()], int)
        codes[codes < 0] = self.add_values([variable.spell(number) for number in numbers[codes < 0].tolist()])
        return codes

    def _can_hold(self, numbers: ndarray) -> ndarray:
        held = (np.abs(numbers) < WIDE) & (not self.wide)
        return held & np.array([is_on_calendar(n) for n in numbers.tolist()], bool) if self.variable.dated else held

    def _read(self, texts: list[str]) -> ndarray:
        assert self._place is not None
        return np.array(list(map(number_reader(self._sheet, self._place, self.variable), texts)), float)

    @cached_property
    def _speller(self) -> "Callable[[float], str]":
        return speller(self._sheet, replace(self.variable, kind=NUMBERS))


def _years_later(days: float, years: int) -> float:
    with suppress(ValueError):  # a leap day, or the end of the calendar
        return days_of((moment := moment_of(days)).replace(year=moment.year + years))
    return np.nan
