"""A run's folder. Every file is replaced whole, so a kill at any moment leaves a run that opens."""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli import __version__
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.paper.examples import Examples, Splits
from satnet_cli.store.tensor_file import FORMAT, check_format, pack, unpack
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, write_file

DESCRIPTION, RULES, METRICS, CURVE = "run.json", "rules.json", "metrics.json", "curve.png"
EXAMPLES, WEIGHTS, CHECKPOINT = "examples.safetensors", "weights.safetensors", "checkpoint.safetensors"
_CONTENTS = (METRICS, RULES, WEIGHTS, CHECKPOINT, CURVE, EXAMPLES)
_MASKS = ("bits", "given", "labelled")


def _remove_own(path: Path, process: int) -> None:
    if os.getpid() == process:  # and not a forked child
        shutil.rmtree(path, ignore_errors=True)


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path, self.is_saved = Path(path), True

    @classmethod
    def unsaved(cls) -> Self:
        """A temporary folder that lasts as long as this object."""
        folder = cls(Path(tempfile.mkdtemp(prefix="satnet-"), "unsaved"))
        folder.is_saved = False
        weakref.finalize(folder, _remove_own, folder.path.parent, os.getpid())
        return folder

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other trainings out. The system drops the lock when its process ends, however that happens."""
        from filelock import FileLock, Timeout

        try:
            (lock := FileLock(self.path / ".lock", timeout=0)).acquire()
        except Timeout:
            raise InputError("another process is training this run. Wait for it, or stop it.", self.path) from None
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Change --out.", self.path) from None
        try:
            yield
        finally:
            lock.release()

    def copy_to(self, other: "RunFolder") -> None:
        """The description comes first and the report last, as in a training."""
        for name in _CONTENTS:
            (other.path / name).unlink(missing_ok=True)
        for name in filter(self.has, (DESCRIPTION, *reversed(_CONTENTS))):
            write_file(other.path / name, self._read(name))

    def draw_curve(self, metrics: dict[str, Any]) -> None:
        from satnet_cli.paper.learn.curve import draw_curve

        draw_curve(metrics["checks"], "{task}: {model}, {recipe} recipe".format(**metrics), self.path / CURVE)

    def has(self, name: str) -> bool:
        return os.path.isfile(self.path / name)

    def check_free(self, overwrite: bool) -> None:
        if self.has(DESCRIPTION):
            if not overwrite:
                raise InputError("already holds a run. Add --resume or --overwrite, or change --out.", self.path)
        elif os.path.exists(self.path) and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError("exists and is not a run. Give --out a new or empty folder.", self.path)

    def create(self, description: dict[str, Any], splits: Splits) -> None:
        """Become a new run. Files in the folder that are not a run's are left alone."""
        try:
            if self.has(DESCRIPTION):
                for name in _CONTENTS:
                    (self.path / name).unlink(missing_ok=True)
            if self.path.exists():
                self._fill(description, splits)
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=self.path.parent))
            try:
                RunFolder(scratch / "run")._fill(description, splits)
                (scratch / "run").rename(self.path)
            finally:
                shutil.rmtree(scratch)
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Change --out.", self.path) from None

    def write_json(self, name: str, value: dict[str, Any]) -> None:
        write_file(self.path / name, json.dumps({"format": FORMAT, "satnet": __version__, **value}, indent=1) + "\n")

    def read_json(self, name: str) -> dict[str, Any]:
        if not self.has(DESCRIPTION):
            raise InputError(f"is not a run (no {DESCRIPTION}). Give a folder that `satnet train` wrote.", self.path)
        try:
            value = json.loads(self._read(name))
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise self.damaged(name) from None
        check_format(value.get("format") if isinstance(value, dict) else None, self.path / name)
        return value

    def write_arrays(self, name: str, arrays: dict[str, ndarray], description: dict[str, Any] | None = None) -> None:
        write_file(self.path / name, pack(arrays, description))

    def read_arrays(self, name: str) -> tuple[dict[str, ndarray], dict[str, Any]]:
        return unpack(self._read(name), self.path / name)

    def read_splits(self, variables: tuple[Variable, ...] = ()) -> Splits:
        arrays, widths = self.read_arrays(EXAMPLES)

        def examples(split: str) -> Examples:
            masks = (np.unpackbits(arrays[f"{split}.{mask}"], 1, widths[split]).view(bool) for mask in _MASKS)
            bits, given, labelled = masks
            pictures = arrays.get(f"{split}.pictures", arrays.get("train.pictures"))
            rows, prefix = None, f"{split}.exact."
            if f"{split}.codes" in arrays:
                exact = {int(name[len(prefix) :]): array for name, array in arrays.items() if name.startswith(prefix)}
                rows = Rows(variables, arrays[f"{split}.codes"], exact)
            return Examples(bits, given, labelled, arrays.get(f"{split}.shown"), pictures, rows)

        return Splits(*map(examples, Splits._fields))

    def damaged(self, name: str) -> InputError:
        return InputError("is damaged or missing. Restore it from a copy, or train again.", self.path / name)

    def _read(self, name: str) -> bytes:
        try:
            return (self.path / name).read_bytes()
        except OSError:
            raise self.damaged(name) from None

    def _fill(self, description: dict[str, Any], splits: Splits) -> None:
        arrays, widths = dict[str, ndarray](), {}
        for split, examples in splits._asdict().items():
            widths[split] = examples.bits.shape[1]
            arrays |= {f"{split}.{mask}": np.packbits(getattr(examples, mask), axis=1) for mask in _MASKS}
            if examples.rows is not None:
                arrays[f"{split}.codes"] = examples.rows.without_novel().codes
                arrays |= {f"{split}.exact.{index}": numbers for index, numbers in examples.rows.exact.items()}
            if examples.shown is not None:
                arrays[f"{split}.shown"] = examples.shown
                if split == "train" or examples.pictures is not splits.train.pictures:
                    arrays[f"{split}.pictures"] = examples.pictures
        self.write_json(DESCRIPTION, description)
        self.write_arrays(EXAMPLES, arrays, widths)
