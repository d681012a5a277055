"""Recover sparse spikes from blurred, saturated, subsampled data, with a proof of optimality."""

from importlib import import_module

import lazy_loader

from spikeproof import display

__version__ = "0.4.0"

# The public names are listed in __init__.pyi. They load on first use, which keeps
# `spikeproof --help` quick.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
display.provide(lambda: import_module("spikeproof.report.views"))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
