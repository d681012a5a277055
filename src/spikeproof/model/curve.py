"""A named piecewise rational function, and how one is built from a mapping or a line of text."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar

from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise

Builder = TypeVar("Builder", bound=Callable[..., Any])


def parse_spec(text: str, role: str) -> dict[str, Any]:
    """Turn 'scad:lam=0.15,gamma=2.1' into {'kind': 'scad', 'lam': 0.15, 'gamma': 2.1}."""
    kind, _, rest = text.partition(":")
    spec: dict[str, Any] = {"kind": kind.strip().lower()}
    for item in filter(str.strip, rest.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        if name in spec:
            raise InputError(f"The {role} gives {name} twice. Keep one.")
        try:
            spec[name] = float(value)
        except ValueError:
            raise InputError(
                f"Cannot read {item.strip()!r} in the {role}. Write kind:name=number,name=number."
            ) from None
    return spec


def build_kind(spec: Any, kinds: Mapping[str, Callable[..., Any]], role: str) -> Any:
    """Call the builder that `spec` names, after checking its parameters by name."""
    if isinstance(spec, str):
        spec = parse_spec(spec, role)
    kind = spec.get("kind") if isinstance(spec, Mapping) else None
    if not isinstance(kind, str) or kind not in kinds:
        given = spec if kind is None else kind
        raise InputError(f"Unknown {role} {given!r:.60}. Give a kind from: {', '.join(kinds)}.")
    given = {name: value for name, value in spec.items() if name != "kind"}
    known = inspect.signature(kinds[kind]).parameters
    for name in given:
        if name not in known:
            takes = ", ".join(known) or "no parameters"
            raise InputError(f"The {role} {kind} has no parameter {name!r}. It takes {takes}.")
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in given:
            raise InputError(f"The {role} {kind} needs {name}, as in {kind}:{name}=...")
    try:
        return kinds[kind](**given)
    except OverflowError:
        raise InputError(f"A parameter of the {role} is too large. Change its units.") from None


@dataclass(frozen=True)
class Curve:
    """A response, penalty or loss: its kind and parameters, and the function they define.

    The kind is only a name. Solvers and the checker derive every property from the function.
    """

    kind: str
    parameters: Mapping[str, Any]
    function: Piecewise

    role: ClassVar[str]
    kinds: ClassVar[dict[str, Callable[..., Any]]]

    def __post_init__(self) -> None:
        function = self.function
        if not isinstance(function, Piecewise):
            raise InputError(
                f"A {self.role}'s function must be piecewise rational. Take it from "
                f"{type(self).__name__}.piecewise(...).function."
            )
        if self.role != "penalty":
            for index, value in enumerate(function.values):
                if value != min(function.limits(index)):
                    raise InputError(
                        f"Only a penalty may have values; remove them from the {self.role}."
                    )

    @classmethod
    def register(cls, kind: str) -> Callable[[Builder], Builder]:
        """A decorator that makes a builder known under a name, to files, flags and the tests."""

        def add(builder: Builder) -> Builder:
            cls.kinds[kind] = builder
            return builder

        return add

    @classmethod
    def of(cls, spec: Any) -> Self:
        """Accept an instance, a mapping with a `kind`, or text such as 'clip:level=8000'."""
        return spec if isinstance(spec, cls) else build_kind(spec, cls.kinds, cls.role)

    @classmethod
    def piecewise(
        cls, breakpoints: Any, numerators: Any, denominators: Any = None, values: Any = None
    ) -> Self:
        """Any piecewise rational function; see `Piecewise` for the conventions."""
        function = Piecewise.of(breakpoints, numerators, denominators, values)
        parameters: dict[str, Any] = {
            "breakpoints": list(function.breakpoints),
            "numerators": [list(row) for row in function.numerators],
            "denominators": [list(row) for row in function.denominators],
        }
        if values is not None:
            parameters["values"] = [None if v is None else float(v) for v in values]
        return cls("piecewise", parameters, function)

    def __call__(self, x: ArrayLike) -> Floats:
        return self.function(x)

    def to_dict(self) -> dict[str, Any]:
        """The form that a problem file stores, from which `of` builds the same function again.

        That is the name and parameters if they do so, and otherwise the pieces themselves.
        """
        named = {"kind": self.kind, **self.parameters}
        with suppress(InputError):
            if self.of(named) == self:
                return named
        function = self.function
        pieces = self.piecewise(function.breakpoints, function.numerators, function.denominators)
        stated = {} if pieces.function == function else {"values": list(function.values)}
        return {"kind": "piecewise", **pieces.parameters, **stated}

    def __str__(self) -> str:
        if not self.parameters or not all(isinstance(v, Real) for v in self.parameters.values()):
            return self.kind
        return f"{self.kind}:" + ",".join(f"{k}={v:.6g}" for k, v in self.parameters.items())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"
