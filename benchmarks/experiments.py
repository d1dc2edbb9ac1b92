"""The paper's experiments, each as one `satnet train` command. DATA stands for the folder of public data."""

from typing import NamedTuple

PUZZLES = "DATA/sudoku/paper-train.csv.xz --test DATA/sudoku/paper-test.csv.xz"
SUDOKU, VISUAL = f"sudoku {PUZZLES}", f"visual-sudoku {PUZZLES} --digits DATA/mnist"
SEEDS = 20
TRAINING_SIZES = (5, 7, 10, 20, 100, 1000, 9000)


class Experiment(NamedTuple):
    title: str
    paper: float | None  # the share of test examples wholly right
    arguments: str
    decoders: tuple[str, ...] = ("threshold",)
    seeds: int = 1


EXPERIMENTS = {
    "sudoku": Experiment("9x9", 0.983, SUDOKU, ("threshold", "auto")),
    "sudoku-paper": Experiment("9x9", 0.983, f"{SUDOKU} --recipe paper --epochs 22"),
    "sudoku-permuted": Experiment("9x9 permuted", 0.983, f"{SUDOKU} --permute 1", ("threshold", "auto")),
    "size-4": Experiment("4x4", 1, "sudoku --size 4 --recipe paper --epochs 2"),
    "size-6": Experiment("6x6", None, "sudoku --size 6", ("threshold", "auto")),
    "size-16": Experiment("16x16", None, "sudoku --size 16", ("auto",)),
    **{
        f"parity-{length}-{recipe}": Experiment(
            f"parity {length}", 1, f"parity --len {length} --recipe {recipe}", seeds=SEEDS
        )
        for length in (20, 40)
        for recipe in ("auto", "paper")
    },
    "visual-all": Experiment("visual, all labels", 0.632, VISUAL, ("threshold", "exact")),
    "visual-blanks": Experiment("visual, blanks' labels", None, f"{VISUAL} --labels blanks", ("threshold", "exact")),
    "visual-paper": Experiment("visual, all labels", 0.632, f"{VISUAL} --recipe paper --epochs 40"),
    **{
        f"lstm-{n}": Experiment(f"parity {n}, lstm", 0.524, f"parity --len {n} --epochs 15 --model lstm")
        for n in (20, 40)
    },
    "convnet": Experiment("4x4, convnet", None, "sudoku --size 4 --count 1200 --epochs 6 --model convnet"),
    "convnet-mask": Experiment(
        "4x4, convnet-mask", None, "sudoku --size 4 --count 1200 --epochs 8 --model convnet-mask"
    ),
}
