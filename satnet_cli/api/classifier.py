"""The table task with a target, as a scikit-learn classifier. It needs no folder, and no torch."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.api.rules import Rules
from satnet_cli.data.cells import fold, listed, quoted
from satnet_cli.data.columns import read_rows
from satnet_cli.data.frames import DICTS, labels_of, library_of, text_of
from satnet_cli.data.inference import infer_columns
from satnet_cli.data.options import Choices
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import CATEGORIES, MISSING, UNSEEN, Rows, Variable
from satnet_cli.discover.search import check_size
from satnet_cli.fit.predictor.descent import default_budget
from satnet_cli.fit.predictor.layout import Layout, sharing
from satnet_cli.fit.predictor.predictor import fit_predictor
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError
from satnet_cli.support.reporter import Reporter

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d, validate_data
except ImportError:  # so that `from satnet_cli import *` works without it

    class ClassifierMixin:  # type: ignore[no-redef]
        pass

    class BaseEstimator:  # type: ignore[no-redef]
        def __new__(cls, *_: Any, **__: Any) -> Self:
            raise ImportError("RuleClassifier needs scikit-learn 1.6 or later. Run: pip install -U scikit-learn")


_FEW = 12
_FLOAT32_DIGITS = 7


class RuleClassifier(ClassifierMixin, BaseEstimator):
    """Predicts a class as `train("table", ..., target=...)` does, and gives a short list of rules for it.

    `X` is an array, or a pandas, Polars or Arrow table. It may hold text, dates and blanks, and needs no scaling.

    Args:
        aux: The most auxiliaries, which are nearly all conjunctions. Fewer make a smaller and quicker model.
        epochs: Passes over the rows for the soft auxiliaries. None suits the table, and 0 leaves them out.
        false_alarms: A line of the list says `usually` unless unseen rows would break it less often than this.
        categorical: The names, positions or mask of the columns whose numbers are codes.
        random_state: The seed.

    Attributes:
        classes_: The labels, in the order of `predict_proba`'s columns.
        rules_: The decision list, which is distilled from the model and is usually a little less accurate.
    """

    def __init__(
        self,
        *,
        aux: int = 10_000,
        epochs: int | None = None,
        false_alarms: float | None = None,
        categorical: Any = (),
        random_state: Any = 0,
    ) -> None:
        self.aux, self.epochs, self.false_alarms = aux, epochs, false_alarms
        self.categorical, self.random_state = categorical, random_state

    def fit(self, X: Any, y: Any) -> Self:
        sheet, name = self._sheet(X, reset=True), getattr(y, "name", None)
        if y is None:
            raise InputError("RuleClassifier requires y to be passed, but the target y is None.")
        y = column_or_1d(y, warn=True)
        check_consistent_length(sheet.lines, y)
        if any(text_of(label) == "" and not isinstance(label, str) for label in y):
            raise InputError("y contains NaN or None. Leave out the rows that have no label.")
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class, so there is nothing to tell apart.")

        goal = self._target(name, sheet)
        columns = self._columns(sheet, goal.name, labels)
        rows, target = _with_target(read_rows(sheet, columns), goal, labels), len(columns)
        check_size(rows.variables, len(rows))
        layout = Layout(rows.variables, sharing(rows, target))
        settings = self._settings(default_budget(layout.size, len(rows)))
        self._weights, self._ruleset = fit_predictor(layout, rows, target, settings, Reporter())
        return self

    def predict_proba(self, X: Any) -> ndarray:
        """Calibrated on rows that were held out in turn."""
        check_is_fitted(self)
        *columns, target = self._weights.layout.variables
        rows = _with_target(read_rows(sheet := self._sheet(X, reset=False), columns), target, MISSING)
        for index, column in enumerate(columns):
            if column.numeric and (rows.codes[:, index] == UNSEEN).any() and rows.codes[:, index].max() < 0:
                cell = sheet.column(sheet.require(column.name))[int(np.argmin(rows.codes[:, index]))]
                kind = "dates" if column.dated else "numbers"
                raise InputError(f"{quoted(column.name)} held {kind} in fit, and now holds {quoted(cell)}. Convert it.")
        chances = self._weights.preferences(rows)[-1].astype(float)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> ndarray:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    @property
    def rules_(self) -> Rules:
        check_is_fitted(self)
        return Rules(self._ruleset)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_ruleset")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _sheet(self, X: Any, reset: bool) -> Sheet:
        """Columns go by their positions, as in scikit-learn, and take the names that they had in `fit`."""
        if named := library_of(X) not in (None, DICTS):
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            mixed = isinstance(X, list) and len(X) > 0 and isinstance(X[0], list | tuple)  # numbers stay numbers
            X = validate_data(
                self, np.array(X, object) if mixed else X, reset=reset, dtype=None, ensure_all_finite=False
            )
            names = [f"x{place}" for place in range(X.shape[1])]
            rows = X if X.dtype.kind in "Mm" else X.tolist()  # which would make nanoseconds of a date
            X = [dict(zip(names, row, strict=True)) for row in rows]
        if not len(X) or not labels_of(X):
            raise InputError("X has no rows or no columns. Give it some.")
        sheet, named = _without_widening(open_table(X)), named and all(isinstance(x, str) for x in labels_of(X))
        if reset:
            self._names, self._has_names = sheet.names, named
        elif len(sheet.names) != len(self._names) or (named and self._has_names and sheet.names != self._names):
            raise InputError(f"X has the columns {listed(sheet.names)}. Give those of fit: {listed(self._names)}.")
        return replace(sheet, names=self._names, header=self._names)

    def _codes(self, sheet: Sheet) -> set[int]:
        named = [self.categorical] if isinstance(self.categorical, str | Integral) else list(self.categorical)
        if any(isinstance(each, bool | np.bool_) for each in named):
            if len(named) != len(sheet.names) or not all(isinstance(each, bool | np.bool_) for each in named):
                raise InputError(f"a mask in `categorical` needs True or False for each of {len(sheet.names)} columns.")
            return set(np.flatnonzero(np.array(named, bool)).tolist())
        if any(isinstance(each, Integral) and not 0 <= int(each) < len(sheet.names) for each in named):
            raise InputError(f"a position in `categorical` must be from 0 to {len(sheet.names) - 1}.")
        return {int(each) if isinstance(each, Integral) else sheet.require(each) for each in named}

    def _columns(self, sheet: Sheet, target: str, labels: ndarray) -> list[Variable]:
        """Numbers are kept even where they look like row numbers, since the caller chose the columns."""
        codes = self._codes(sheet)
        numbers = [place for place in sheet.typed - codes if len(set(sheet.column(place))) > _FEW]
        choices = Choices((), [target, *(sheet.names[at] for at in codes)], [sheet.names[at] for at in numbers])
        cells = [[*row, f"class {label}"] for row, label in zip(sheet.rows, labels.tolist(), strict=True)]
        whole = replace(sheet, names=[*sheet.names, target], header=None, rows=cells)
        return infer_columns(whole, None, choices, len(sheet.names))[:-1]

    def _target(self, name: Any, sheet: Sheet) -> Variable:
        name = name if isinstance(name, str) and name.strip() else "y"
        while sheet.find(name) is not None:
            name += "_"
        values = [text_of(label) for label in self.classes_.tolist()]
        if len({fold(value) for value in values if value.strip()}) < len(values):  # a rule ignores case and spaces
            values = [f"{value} ({place})".strip() for place, value in enumerate(values)]
        return Variable(name, CATEGORIES, tuple(values), closed=True)

    def _settings(self, defaults: dict[str, Any]) -> Settings:
        state = self.random_state
        seed = state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        chosen: dict[str, Any] = {"aux": self.aux, "epochs": self.epochs, "false_alarms": self.false_alarms}
        chosen["seed"] = seed
        return Settings(
            "auto", "satnet", **defaults | {key: value for key, value in chosen.items() if value is not None}
        )


def _without_widening(sheet: Sheet) -> Sheet:
    """Each number that a float32 holds exactly, as that would be written: 0.1, and not 0.10000000149011612."""

    @cache
    def narrowed(cell: str) -> str:
        with suppress(ValueError), np.errstate(over="ignore"):
            if not (value := float(cell)).is_integer() and float(np.float32(value)) == value:
                return str(np.float32(value))
        return cell

    long = [place for place in sheet.typed if max(map(len, sheet.column(place))) > _FLOAT32_DIGITS]
    rows = [list(row) for row in sheet.rows] if long else sheet.rows
    for place in long:
        for row in rows:
            row[place] = narrowed(row[place])
    return replace(sheet, rows=rows)


def _with_target(rows: Rows, target: Variable, codes: ndarray | int) -> Rows:
    return Rows((*rows.variables, target), np.column_stack([rows.codes, np.broadcast_to(codes, len(rows))]), rows.exact)
