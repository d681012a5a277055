"""How an object draws and tabulates itself, without its layer knowing of the one that draws."""

from collections.abc import Callable
from typing import Any

_loaders: list[Callable[[], Any]] = []


def provide(loader: Callable[[], Any]) -> None:
    """Say what gives the views. It is called only once something is to be shown."""
    _loaders[:] = [loader]


def views() -> Any:
    """The functions behind `.plot()`, `.to_frame()` and a notebook's display."""
    return _loaders[0]()
