"""A run's folder. Every file is replaced whole, so a kill at any moment leaves a run that opens.

A run that replaces another is trained in the subfolder `.next`. Once whole, that is renamed `.ready`, from where it is
read until all of its files have been copied up. So the folder always holds one whole run, the old or the new.
"""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from numpy import ndarray

from satnet_cli import __version__
from satnet_cli.store.tensor_file import FORMAT, check_format, pack, unpack
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, write_file

DESCRIPTION, RULES, METRICS, CURVE = "run.json", "rules.json", "metrics.json", "curve.png"
EXAMPLES, WEIGHTS, CHECKPOINT = "examples.safetensors", "weights.safetensors", "checkpoint.safetensors"
FILES = (DESCRIPTION, EXAMPLES, CURVE, CHECKPOINT, WEIGHTS, RULES, METRICS)
_NEXT, _READY = ".next", ".ready"


def _remove_own(path: Path, process: int) -> None:
    if os.getpid() == process:  # and not a forked child
        shutil.rmtree(path, ignore_errors=True)


class RunFolder:
    def __init__(self, path: PathLike, staged: bool = False) -> None:
        self.path, self.is_saved, self.staged = Path(path), True, staged

    @classmethod
    def unsaved(cls) -> Self:
        """A temporary folder that lasts as long as this object."""
        folder = cls(Path(tempfile.mkdtemp(prefix="satnet-"), "unsaved"))
        folder.is_saved = False
        weakref.finalize(folder, _remove_own, folder.path.parent, os.getpid())
        return folder

    @property
    def files(self) -> Path:
        """Where the run's files are now."""
        if self.staged:
            return self.path / _NEXT
        return self.path / _READY if os.path.isdir(self.path / _READY) else self.path

    @property
    def holds_run(self) -> bool:
        """Other programs write a run.json too."""
        with suppress(OSError, ValueError, TypeError, LookupError):
            description = json.loads((self.files / DESCRIPTION).read_bytes())
            return all(description[key] is not None for key in ("format", "satnet", "task", "settings"))
        return False

    def has(self, name: str) -> bool:
        return os.path.isfile(self.files / name)

    def check_free(self, overwrite: bool) -> None:
        if self.holds_run:
            if not overwrite:
                raise InputError("already holds a run. Add --resume or --overwrite, or change --out.", self.path)
        elif os.path.exists(self.path) and (not self.path.is_dir() or set(os.listdir(self.path)) - {".lock", _NEXT}):
            raise InputError("exists and is not a run. Give --out a new or empty folder.", self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other trainings out. The system drops the lock when its process ends, however that happens."""
        from filelock import FileLock, Timeout

        with self._writing():
            try:
                (lock := FileLock(self.path / ".lock", timeout=0)).acquire()
            except Timeout:
                raise InputError("another process is training this run. Wait for it, or stop it.", self.path) from None
            self._copy_up()
        try:
            yield
        finally:
            lock.release()

    def create(self, files: dict[str, bytes]) -> "RunFolder":
        """Start a new run from these files. Where there is an old one, it lasts until the result's `commit`."""
        staged, replacing = RunFolder(self.path, staged=True), self.holds_run
        with self._writing():
            shutil.rmtree(staged.files, ignore_errors=True)
            for name in sorted(files, key=DESCRIPTION.__eq__):  # last, since it makes the folder a run
                write_file(staged.files / name, files[name])
        if replacing:
            return staged
        staged.commit()
        return self

    def commit(self) -> None:
        """Put a staged run in the place of the old one. Files in the folder that are not a run's are left alone."""
        if self.staged:
            with self._writing():
                self.files.rename(self.path / _READY)
                self.staged = False
                self._copy_up()

    def contents(self) -> dict[str, bytes]:
        return {name: self._read(name) for name in filter(self.has, FILES)}

    def remove(self, name: str) -> None:
        with self._writing():
            (self.files / name).unlink(missing_ok=True)

    def write_json(self, name: str, value: dict[str, Any]) -> None:
        write_file(self.files / name, json_file(value))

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
        write_file(self.files / name, pack(arrays, description))

    def read_arrays(self, name: str) -> tuple[dict[str, ndarray], dict[str, Any]]:
        return unpack(self._read(name), self.path / name)

    def damaged(self, name: str) -> InputError:
        return InputError("is damaged or missing. Restore it from a copy, or train again.", self.path / name)

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Whatever goes wrong in making sense of this file means that it is damaged."""
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError):
            raise self.damaged(name) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Change --out.", self.path) from None

    def _read(self, name: str) -> bytes:
        try:
            return (self.files / name).read_bytes()
        except OSError:
            raise self.damaged(name) from None

    def _copy_up(self) -> None:
        if (ready := self.path / _READY).is_dir():
            for name in FILES:
                if (ready / name).exists():
                    write_file(self.path / name, (ready / name).read_bytes())
                else:
                    (self.path / name).unlink(missing_ok=True)
            spent = Path(tempfile.mkdtemp(prefix=".spent-", dir=self.path))
            ready.rename(spent / "run")
            shutil.rmtree(spent)


def json_file(value: dict[str, Any]) -> bytes:
    return (json.dumps({"format": FORMAT, "satnet": __version__, **value}, indent=1) + "\n").encode()
