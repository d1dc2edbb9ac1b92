"""How well a boosted classifier tells `satnet sample`'s rows from real ones, beside two simpler generators.

python benchmarks/samples.py WORK FOLDER...      each FOLDER has train.csv.xz, and WORK keeps the runs
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import judging, markdown, satnet
from numpy import ndarray
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

ROWS, FOLDS = 1000, 3
MOST_CATEGORIES = 250  # that the classifier takes as such. It gets rarer ones as one value
ROWS_A_VALUE = 10  # a column of words with fewer is taken to hold identifiers


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False).apply(lambda column: column.str.strip())


def as_numbers(column: pd.Series) -> pd.Series | None:
    """Amounts, or dates and times in days. None for a column of words."""
    filled = column.where(~column.isin(["", "NA"]))
    numbers = pd.to_numeric(filled.str.replace(r"[$,)]", "", regex=True).str.replace("(", "-"), errors="coerce")
    if numbers.count() >= 0.99 * filled.count():
        return numbers
    if filled.dropna().str.fullmatch(r"\d+[-/]\d+[-/]\d+( [\d:]+)?|\d+:[\d:]+").mean() > 0.99:
        days = (pd.to_datetime(filled, format="mixed", errors="coerce") - pd.Timestamp(0)) / pd.Timedelta(days=1)
        return days if days.count() >= 0.99 * filled.count() else None
    return None


def encoded(real: pd.DataFrame, made: pd.DataFrame) -> tuple[ndarray, ndarray, ndarray]:
    """Both as numbers, and which columns are categories. Identifiers are left out, since fresh ones must differ."""
    columns, nominal = [], []
    for name in real:
        both = pd.concat([real[name], made[name]], ignore_index=True)
        numbers, counts = as_numbers(both), real[name].value_counts()
        if numbers is None and len(counts) > max(len(real) / ROWS_A_VALUE, 100):
            continue
        if numbers is not None and len(counts) == len(real) and not (numbers % 1).any():
            continue
        ranks = {value: min(rank, MOST_CATEGORIES) for rank, value in enumerate(counts.index)}
        columns.append(both.map(ranks).fillna(MOST_CATEGORIES) if numbers is None else numbers)
        nominal.append(numbers is None)
    table = np.array(columns, float).T
    return table[: len(real)], table[len(real) :], np.array(nominal)


def copula(real: ndarray, count: int, rng: np.random.Generator) -> ndarray:
    """A Gaussian copula with empirical margins, so each column has only real values, and blanks, in their shares."""
    ranks = rankdata(np.nan_to_num(real, nan=-np.inf), axis=0)  # midranks: breaking ties at random weakens correlations
    scores = ndtri(ranks / (len(real) + 1))
    scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)
    correlations = scores.T @ scores / len(real)
    np.fill_diagonal(correlations, 1)
    shares = ndtr(rng.multivariate_normal(np.zeros(real.shape[1]), correlations, count, method="eigh"))
    margins = np.take_along_axis(real, ranks.argsort(axis=0), axis=0)
    return np.take_along_axis(margins, np.minimum(shares * len(real), len(real) - 1).astype(int), axis=0)


def independent(real: ndarray, count: int, rng: np.random.Generator) -> ndarray:
    return np.take_along_axis(real, rng.integers(len(real), size=(count, real.shape[1])), axis=0)


def auc(real: ndarray, made: ndarray, nominal: ndarray) -> float:
    """Cross-validated, on as many rows of each. 0.5 is a guess, and 1 is always right."""
    count = min(len(real), len(made))
    table, labels = np.vstack([real[:count], made[:count]]), np.repeat([0, 1], count)
    varied = np.array([len(np.unique(column[~np.isnan(column)])) > 0 for column in table.T])
    classifier = HistGradientBoostingClassifier(categorical_features=nominal[varied], random_state=0)
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=0)
    return float(cross_val_score(classifier, table[:, varied], labels, cv=folds, scoring="roc_auc").mean())


def closeness(rows: ndarray, examples: ndarray, own: bool) -> tuple[float, float]:
    """The share of rows that equal an example, and the mean share of cells that the nearest example has too.

    If the rows are the first examples, `own` keeps each from matching itself. That is what new real rows would score.
    """
    rows, examples = (np.nan_to_num(table, nan=-np.inf) for table in (rows, examples))
    shares = np.array([np.delete((examples == row).mean(axis=1), [at] * own).max() for at, row in enumerate(rows)])
    return float(np.mean(shares == 1)), float(shares.mean())


def measured(folder: Path, work: Path) -> list[float]:
    run, output, rng = work / folder.name, work / f"{folder.name}.csv", np.random.default_rng(0)
    if not run.exists():
        satnet("train", "table", folder / "train.csv.xz", "--out", run, "--json")
    seconds = satnet("sample", run, "--count", ROWS, "-o", output).seconds
    findings = judging("check", output, "--run", run).output.splitlines()[1:]
    table, samples = read(folder / "train.csv.xz"), read(output)
    assert list(samples) == list(table), "the samples must have every column, in order"
    real, made, nominal = encoded(table, samples)
    real = rng.permutation(real)
    rivals = (generator(real, ROWS, rng) for generator in (copula, independent))
    areas = [auc(real, own, nominal) for own in (made, *rivals)]
    (copies, shared), (twins, usual) = closeness(made, real, own=False), closeness(real[:ROWS], real, own=True)
    return [len(samples), len(findings), *areas, copies, twins, shared, usual, seconds]


def main(work: Path, folders: list[Path]) -> None:
    work.mkdir(parents=True, exist_ok=True)
    results = {folder.name: measured(folder, work) for folder in folders}
    results["mean"] = np.mean(list(results.values()), axis=0).tolist()
    formats = ("{:,.0f}", "{:.0f}", "{:.3f}", "{:.3f}", "{:.3f}", *["{:.1%}"] * 4, "{:.1f}")
    header = [
        "table",
        "samples",
        "findings of `check`",
        "AUC",
        "AUC of a Gaussian copula",
        "AUC of independent columns",
    ]
    header += ["equal to an example, identifiers aside", "the same for real rows"]
    header += ["cells shared with the nearest example", "the same for real rows", "seconds"]
    print(markdown(header, ([name, *map(str.format, formats, own)] for name, own in results.items())))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), list(map(Path, sys.argv[2:])))
