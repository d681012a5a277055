"""Loading cached kernels without starting the compiler."""

from typing import Any


class _LoadOnly:
    """Numba's target context, less the registries that only compiling needs. Filling those takes
    as long as the rest of a short solve's whole process."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        """Kernels count no references, so they need not even Numba's runtime."""


def loading_quickly(dispatcher: Any) -> Any:
    """The same kernel. This reaches into Numba, so one laid out otherwise is left as it is."""
    load = getattr(getattr(dispatcher, "_cache", None), "load_overload", None)
    if load is not None:
        dispatcher._cache.load_overload = lambda types, context: load(types, _LoadOnly(context))
    return dispatcher
