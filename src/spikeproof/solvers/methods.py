"""The methods by name, and the settings that each takes."""

import importlib
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from spikeproof.errors import InputError
from spikeproof.numerics.settings import Method, Settings

# Each is a `Method`, imported only when it is used.
METHODS = {
    "chain": "solvers.chain.solver:solve_chain",
    "count": "solvers.count.solver:solve_count",
    "moment": "solvers.moment.solver:solve_moment",
    "search": "solvers.search:solve_search",
    "fb": "solvers.local.baselines:solve_fb",
    "ilasso": "solvers.local.baselines:solve_ilasso",
    "irl1": "solvers.local.baselines:solve_irl1",
}
# Settings that would silently do nothing with any other method. None is the choice left to `solve`.
ONLY_FOR: dict[str, tuple[str | None, ...]] = {
    "proof": ("chain", "count", None),
    "order": ("moment",),
    "formulation": ("moment",),
    "backend": ("moment",),
    "oracle": ("moment",),
    "constraints": ("moment",),
}
DEFAULTS = {field.name: field.default for field in fields(Settings)}


def checked_settings(method: str | None = None, **options: Any) -> Settings:
    """The settings for a method, or a message about the one that is wrong."""
    if method is not None and not (isinstance(method, str) and method in METHODS):
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
    if unknown := sorted(options.keys() - DEFAULTS.keys()):
        raise InputError(f"solve has no option {unknown[0]!r}. It takes {', '.join(DEFAULTS)}.")
    settings = Settings(**options)
    for name, owners in ONLY_FOR.items():
        if name in options and method not in owners and getattr(settings, name) != DEFAULTS[name]:
            owner = " or ".join(filter(None, owners))
            raise InputError(f"{name} belongs to the method {owner}. Choose that, or drop {name}.")
    if settings.chunk is None and settings.overlap is not None:
        raise InputError("overlap belongs to chunks. Give chunk too, or drop overlap.")
    if settings.chunk is not None and (settings.proof or settings.constraints):
        raise InputError("An average of chunks has no proof and keeps no constraints. Drop chunk.")
    return settings


def method_for(name: str | None, settings: Settings) -> Method:
    """The method of this name, or with none a choice among them; on chunks if those are set."""
    if settings.chunk is None:
        return _method(name)
    return partial(_load("solvers.chunks:solve_in_chunks"), run=_method(name))


def _method(name: str | None) -> Method:
    if name is None:
        return partial(_load("solvers.choose:solve_by_any"), load=_method)
    return _load(METHODS[name])


def _load(name: str) -> Callable[..., Any]:
    module, _, function = name.partition(":")
    return getattr(importlib.import_module(f"spikeproof.{module}"), function)
