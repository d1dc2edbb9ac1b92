"""A table's run under the default recipe, opened. Each part is read when first needed, and none needs torch."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Schema
from satnet_cli.data.options import Format
from satnet_cli.data.questions import Questions, recoded
from satnet_cli.data.training_table import TableExamples
from satnet_cli.data.variables import Rows
from satnet_cli.fit.predictor.layout import Layout, value_counts
from satnet_cli.reason.accuracy import accuracy_report, confidence_figures, confidence_report
from satnet_cli.reason.outside_scorer import over_all_values
from satnet_cli.reason.preferences import Preferences
from satnet_cli.rules.cnf import places_in_order
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.folder import DESCRIPTION, EXAMPLES, RULES, WEIGHTS, RunFolder
from satnet_cli.store.run import StoredRun
from satnet_cli.store.tables import examples_of_format_2, table_from_json, unpack_examples
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import name_of

if TYPE_CHECKING:
    from scipy import sparse

    from satnet_cli.fit.predictor.weights import TableWeights
    from satnet_cli.layer.module import SATNet

_MOST_WEIGHTS = 20_000_000


class TableRun(StoredRun):
    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder)
        with folder.reading(DESCRIPTION):
            self.table, shared = table_from_json(self.options)
        self.target, self.layout = self.table.target, Layout(self.table.columns, shared)

    @property
    def default_decoder(self) -> str:
        return "threshold" if self.has_weights else "auto"

    @property
    def updates(self) -> str | None:
        """The rules file that its training refreshes."""
        return self.description.get("asked", {}).get("update")

    @property
    def has_unseen_rows(self) -> bool:
        """An update learns from every row, so that its maps have every key."""
        return self.updates is None or self.description.get("test") is not None

    def require_trained(self) -> None:
        if not self.folder.has(RULES) or (self.target is not None and not self.has_weights):
            raise InputError("has not finished training. Train it, with --resume.", self.folder.path)

    @cached_property
    def ruleset(self) -> RuleSet:
        return self.stored_rules()

    @cached_property
    def examples(self) -> TableExamples:
        arrays, description = self.folder.read_arrays(EXAMPLES)
        with self.folder.reading(EXAMPLES):
            if description["format"] > 2:
                return unpack_examples(arrays, self.table.columns)
            has_test_file = self.description.get("test") is not None
            return examples_of_format_2(arrays, self.table.columns, self.layout.shared, has_test_file)

    @cached_property
    def training_rows(self) -> Rows:
        """All the rows of the training file, so that no sample copies one that was only held out."""
        return recoded(self.examples.rows, self.ruleset.variables)

    @cached_property
    def weights(self) -> "TableWeights":
        from satnet_cli.store.predictor import weights_from_arrays

        weights = weights_from_arrays(self.folder.read_arrays(WEIGHTS)[0], self.layout, self.target)
        if weights is None:
            message = f"its weights do not fit its {DESCRIPTION}. Restore it, or train again."
            raise InputError(message, self.folder.path)
        return weights

    @property
    def scorer(self) -> Preferences | None:
        """That of the stored weights, if there are any. It follows any change that was made to `layer`."""
        if not self.has_weights:
            return None
        if "layer" in vars(self) and not np.array_equal(S := self.layer.S.detach().cpu().numpy(), self.weights.S):
            self.weights = replace(self.weights, S=S.copy())
        return over_all_values(self.weights.preferences, self.table.columns)

    # As a layer

    @cached_property
    def schema(self) -> Schema:
        if self.has_weights:
            return self.layout.schema
        return Schema(self.ruleset.names, tuple(filter(None, map(tuple, places_in_order(self.ruleset.variables)))))

    @cached_property
    def layer(self) -> "SATNet":
        import torch

        from satnet_cli.layer.module import SATNet

        (variables, m), bits = self._columns.shape, len(self.schema.names)
        with torch.random.fork_rng(devices=[]), torch.no_grad():
            layer = SATNet(bits, m, variables - 1 - bits, rank=self.settings.rank)
            layer.S.copy_(torch.tensor(self._columns))
        return layer.eval()

    def couplings(self) -> "sparse.coo_array":
        """The upper triangle of S S^T."""
        from scipy import sparse

        if self.has_weights:
            from satnet_cli.fit.predictor.couplings import whole

            return whole(self.weights)
        S = sparse.csr_array(self._columns.astype(float))
        return sparse.coo_array(sparse.triu(S @ S.T, 1))

    def visible_couplings(self) -> ndarray:
        if self.has_weights:
            from satnet_cli.fit.predictor.couplings import through_auxiliaries

            return through_auxiliaries(self.weights)
        S = self._columns[1 : 1 + len(self.schema.names)]
        return np.asarray(S @ S.T)

    @cached_property
    def _columns(self) -> ndarray:
        """S: the stored weights, or else the rules, as far as a layer can hold them."""
        if self.has_weights:
            return self.weights.S
        from satnet_cli.layer.known_rules import rule_columns

        columns = rule_columns(self.ruleset, _MOST_WEIGHTS)
        for note in columns.notes():
            warnings.warn(note, stacklevel=4)
        return columns.S

    # Its accuracy

    @property
    def test_questions(self) -> Questions:
        return Questions(recoded(self.examples.test.answers, self.ruleset.variables), self.examples.test.asked)

    def evaluate(
        self, data: Any, asked: Any, methods: Sequence[str], seed: int, form: Format
    ) -> tuple[list[dict[str, Any]], int]:
        """A report for each decoder. No answer here minimises a layer's objective, so none is compared with that."""
        if data is None and asked is not None:
            raise InputError("--asked needs the rows that answer it. Add --data.")
        test = self.examples.test if data is None else self.table.read_questions(data, form, asked)
        test = Questions(recoded(test.answers, self.ruleset.variables), test.asked)
        learned = self.examples.rows[self.examples.learned]
        counts = (value_counts(learned, index) for index in range(len(learned.variables)))
        commonest = [own.argmax() if len(own) else -1 for own in counts]
        whole_rows = self.table.targets or self.table.has_questions or asked is not None
        further = {
            "commonest_accuracy": float((~(test.asked & (test.answers.codes != commonest)).any(axis=1)).mean()),
            **({} if self.scorer is None else confidence_report(self.scorer, test)),
        }
        if self.target is not None:
            from satnet_cli.fit.predictor.decision_list import list_report

            further |= list_report(self.ruleset, test.answers)
        own = "the run's test examples" if self.has_unseen_rows else "rows that it learned from"
        heading = self.heading(own if data is None else name_of(data))
        scored = "answers" if self.table.holds_decisions else "rows" if whole_rows else "hidden cells"
        heading["words"] = {"examples": "rows", "cells": "cells", "scored": scored}
        reports = [heading | self._report(test, method, seed) | further for method in methods]
        return [report | {"objective_gap": None} for report in reports] if len(reports) > 1 else reports, 0

    def _report(self, test: Questions, method: str, seed: int) -> dict[str, Any]:
        from satnet_cli.reason.complete import complete
        from satnet_cli.reason.guessing import formula_scorer, guess

        started, rows, scorer = time.perf_counter(), test.blanked, self.scorer
        fill, further = np.flatnonzero(test.asked.any(axis=0)).tolist(), dict[str, Any]()
        if method in ("auto", "exact"):
            rated = scorer is None and not self.table.holds_decisions
            done = complete(self.ruleset, rows, scorer, fill, confidence=rated)
            answers = done.rows
            if rated and (own := test.asked & done.filled).any():
                further = confidence_figures(done.probability[own], (answers.codes == test.answers.codes)[own])
            further |= {"solved_by": {"exact": len(rows)}} if method == "auto" else {}
            if method == "auto" and self.metrics:  # a training spares itself this
                further["threshold_accuracy"] = self._report(test, "threshold", seed)["accuracy"]
        else:
            answers = guess(scorer or formula_scorer(self.ruleset), fill, method, seed, rows)
        wrong = test.asked & (answers.codes != test.answers.codes)
        if self.table.holds_decisions:
            # Two answers can be equally good, and only one was recorded.
            as_good = self.ruleset.costs(test.answers) <= self.ruleset.costs(answers) + 1e-9
            as_good[self.ruleset.broken(test.answers, alone=True)[0]] = False
            further |= {"optimal_share": float(as_good.mean())} if method in ("auto", "exact") else {}
        report = {"decode": method, "seconds": round(time.perf_counter() - started, 3)}
        return report | accuracy_report(~wrong.any(axis=1), test.asked, wrong) | further
