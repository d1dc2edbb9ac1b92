import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from satnet_cli import InputError, RuleClassifier, Rules, read_rules


def quick(**options):
    return RuleClassifier(**{"aux": 400, "epochs": 20, **options})


def people(count, seed=0):
    rng = np.random.default_rng(seed)
    jobs = pd.Categorical(rng.choice(["clerk", "nurse", "pilot"], count))
    frame = pd.DataFrame({"age": rng.integers(18, 70, count), "job": jobs, "height": rng.normal(170, 9, count)})
    frame.loc[::7, "height"] = np.nan
    return frame, pd.Series(np.where((frame.age >= 37) & (frame.job != "clerk"), "yes", "no"), name="loan")


@parametrize_with_checks([RuleClassifier(aux=150, epochs=5)])
def test_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_a_frame_with_text_and_blanks_gives_rules_in_its_own_names(tmp_path):
    model = pickle.loads(pickle.dumps(RuleClassifier().fit(*people(600))))
    frame, labels = people(300, seed=1)
    assert model.score(frame, labels) == 1 and isinstance(model.rules_, Rules)
    assert [rule.text for rule in model.rules_] == ["if age >= 37 and job!=clerk then loan=yes", "else loan=no"]
    (tmp_path / "rules.txt").write_text(str(model.rules_))
    assert list(read_rules(tmp_path / "rules.txt").complete(frame)["loan"]) == list(labels)
    assert np.array_equal(model.predict_proba(pl.from_pandas(frame)), model.predict_proba(frame))
    assert not list(tmp_path.glob("runs"))


def test_pipelines_and_searches():
    X = np.random.default_rng(0).normal(size=(240, 3))
    y = np.digitize(X[:, 0], [-0.5, 0.5])
    assert cross_val_score(make_pipeline(StandardScaler(), quick()), X, y, cv=2).min() > 0.9
    assert GridSearchCV(quick(), {"aux": [0, 400]}, cv=2).fit(X, y).best_params_ == {"aux": 400}


def test_a_single_column_that_counts_up_and_labels_that_differ_only_in_case():
    X, y = np.arange(100)[:, None], np.repeat(["a", "A"], 50)
    model = quick().fit(X, y)
    assert list(model.predict([[3], [97]])) == ["a", "A"] and "x0 " in model.rules_[0].text


def test_codes_are_named_by_position_name_or_mask():
    frame = pd.DataFrame({"a": 1.5, "b": 2.5, "shop": np.arange(400) % 20})
    for categorical in ([2], "shop", [False, False, True], frame.dtypes == "int64"):
        model = quick(categorical=categorical).fit(frame, frame.shop.isin([3, 11]))
        assert model.rules_[0].text.startswith("if shop in {")


@pytest.mark.parametrize(
    "options",
    [{"aux": -1}, {"false_alarms": 2}, {"categorical": ["jb"]}, {"categorical": [3]}, {"categorical": [True]}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        quick(**options).fit(*people(30))


def test_scikit_learn_is_optional():
    script = "import sys; sys.modules['sklearn'] = None; from satnet_cli import RuleClassifier as C; print('in'); C()"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "in\n" and "pip install -U scikit-learn" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("convert", [np.asarray, lambda X: X.to_numpy(float), lambda X: X.to_numpy(object)])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_float32_frame_and_its_arrays_get_the_same_answers(convert):
    frame = pd.DataFrame({"dose": np.tile(np.arange(1, 7, dtype="float32") / 10, 30)})
    model = quick().fit(frame, np.arange(180) % 2)
    assert model.score(convert(frame), np.arange(180) % 2) == 1


@pytest.mark.parametrize("unit", ["D", "s", "ms", "ns"])
def test_dates_mean_the_same_in_any_unit(unit):
    days = np.datetime64("2024-01-01") + np.random.default_rng(0).permutation(200)[:, None]
    late = days[:, 0] >= np.datetime64("2024-04-01")
    model = quick().fit(days.astype("datetime64[ns]"), late)
    assert model.score(days.astype(f"datetime64[{unit}]"), late) > 0.98
    with pytest.raises(InputError, match="held dates in fit"):
        model.predict(days.astype(f"datetime64[{unit}]").astype("int64"))


def test_swapped_columns_are_refused_in_every_kind_of_frame():
    frame, labels = people(100)
    model = quick().fit(batch := pa.RecordBatch.from_pandas(frame), labels)
    for swapped in (batch.select([2, 1, 0]), pa.Table.from_batches([batch]).select([2, 1, 0])):
        with pytest.raises(ValueError, match=r"columns|feature names"):
            model.predict(swapped)
