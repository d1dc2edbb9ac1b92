"""Numba kernels that are compiled once for a machine, with a line that says so. Imports no torch."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core import event

from satnet_cli.support.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_notices: dict[Any, str] = {}  # for each kernel, what to say if it has to be compiled
_said: set[str] = set()


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Use in place of `njit(cache=True, **options)`. Functions that only kernels call can stay plain `njit`."""

    def decorate(function: Function) -> Function:
        dispatcher = njit(**options)(function)
        if config.DISABLE_JIT:
            return function
        part = function.__module__.removeprefix("satnet_cli.").removeprefix("paper.").split(".")[0]
        how_often = "This happens once."
        if not _keep_on_disk(dispatcher):
            how_often = "No folder can keep them, so this happens every time. Set SATNET_CACHE to a writable one."
        _notices[dispatcher] = f"Compiling the {part} kernels. {how_often}"
        return cast(Function, dispatcher)

    return decorate


def _keep_on_disk(dispatcher: Any) -> bool:
    """Numba tries NUMBA_CACHE_DIR, the source's folder and the home folder. Our own cache is the last resort."""
    with suppress(RuntimeError):
        dispatcher.enable_caching()
        return True
    chosen = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(cache_folder() / "numba")
        dispatcher.enable_caching()
    except RuntimeError:
        return False
    finally:
        config.CACHE_DIR = chosen
    return True


class _Announcer(event.Listener):
    """Numba reports a compilation only when its cache has failed to supply the code."""

    def on_start(self, started: Any) -> None:
        notice = _notices.get(started.data["dispatcher"])
        if notice and notice not in _said and sys.stderr:
            _said.add(notice)
            with suppress(OSError):  # a closed pipe is no reason to stop
                print(notice, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
