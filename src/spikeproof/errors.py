"""The one error that bad input raises."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an extra provides, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the extra {extra}. Run pip install ".[{extra}]" in the checkout.'
        ) from None
