"""The one error that bad input raises."""

import importlib
import re
from types import ModuleType

# Control codes, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


def printable(text: str) -> str:
    """Text on one line that cannot send commands to a terminal, whatever file it came from."""
    return _UNPRINTABLE.sub(" ", text)


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an extra provides, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the extra {extra}. Run: pip install "spikeproof[{extra}]"'
        ) from None
