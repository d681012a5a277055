"""The standards' concentrations: as they were given, or from the files' names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.numbers import parse_columns
from spikeproof.model.arrays import Floats, as_floats

# A message names this many files at most.
MOST_LISTED = 12
_NUMBER = re.compile(r"\d+(?:[.,]\d+)*")
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern})[ _]?([mµμunp](?:M|g)|pp[mbt]|M(?![A-Za-z]))")
# After 0_, 2p or 1' a number may be only the decimals or the last digits of another.
_FIRST_PART = re.compile(r"(?:\dp|(?<!\d)0_|(?<![^\W_])(?!0\d)\d{1,3}[_\-' ])$")


def levels_of(concentrations: Any, name: str, sources: Sequence[str]) -> Floats:
    """One analyte's concentration in each standard, or 0 where it has none."""
    if isinstance(concentrations, Mapping) and name not in concentrations:
        raise InputError(f"The analyte {name!r} has no concentrations. Give one for each standard.")
    given = concentrations[name] if isinstance(concentrations, Mapping) else concentrations
    files = [Path(source) for source in sources]
    if given is None:
        given = _from_names(files)
    levels = np.nan_to_num(as_floats(given, "concentrations", allow_nan=True))
    if levels.size != len(sources) or levels.min() < 0:
        raise InputError(
            f"Give {len(sources)} concentrations, one for each standard, none negative."
        )
    return levels


def check_order(sources: Sequence[str], levels: Mapping[str, Floats]) -> None:
    """Refuse concentrations that are in order, for files that are sorted as text: 1, 10, 2, 3.

    In a serial dilution that slip leaves most standards on a straight but wrong line.
    """
    for names in _namings([Path(source) for source in sources]):
        is_sorted_as_text = names == sorted(names) and not _is_in_order(
            _values(_varying_number(names))
        )
        if is_sorted_as_text and any(map(_is_in_order, levels.values())):
            raise InputError(
                f"The concentrations are in order, but the files are not: {_listed(names)}. "
                "Name the files one by one, in the order of the concentrations."
            )


def unit_in(sources: Sequence[str]) -> str:
    """The unit of concentration that all the files' names give. A mass is only the start of one."""
    for names in _namings([Path(source) for source in sources]):
        if found := _numbers_with_unit(names):
            return "" if found[0][2].endswith("g") else found[0][2]
    return ""


def _from_names(files: list[Path]) -> list[float]:
    """From the files' names, or else their folders': the number that has a unit of concentration,
    or the one number that differs between them."""
    order = f" ({_listed([file.name for file in files])})" if files[0].name else ""
    cure = f"Give them in the files' order{order}, as in --concentrations 25,50,100, or in a sheet."
    for names in _namings(files):
        with_unit = _numbers_with_unit(names)
        varying = _varying_number(names)
        found = with_unit or varying
        levels = _values(found)
        # In 50mM_10 and 50mM_20, either number may be the analyte's.
        has_rival = with_unit and len(set(levels)) == 1 and not _is_count(_values(varying))
        if has_rival or (found and not levels):
            raise InputError(
                "The file names do not show the concentrations plainly: their numbers are "
                f"ambiguous, as 1,000 and 0_5 are. {cure}"
            )
        if with_unit or not _is_count(levels):
            return levels
    raise InputError(f"The file names do not show the concentrations. {cure}")


def _is_count(values: list[float]) -> bool:
    """Consecutive whole numbers with no unit count the runs."""
    distinct = sorted(set(values))
    return all(value == int(distinct[0]) + k for k, value in enumerate(distinct))


def _values(numbers: list[re.Match[str]]) -> list[float]:
    """The numbers in some names, or none if any can be read in two ways."""
    if any(_FIRST_PART.search(number.string[: number.start()]) for number in numbers):
        return []
    cells = [number[0] if number.lastindex is None else number[1] for number in numbers]
    try:
        return list(parse_columns([cells], range(len(cells)), None, points_are_safe=False)[0])
    except InputError:
        return []


def _is_in_order(values: Any) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _namings(files: list[Path]) -> tuple[list[str], list[str]]:
    return [file.stem for file in files], [file.resolve().parent.name for file in files]


def _varying_number(names: list[str]) -> list[re.Match[str]]:
    """Each name's own number, if the names differ in that one number alone."""
    patterns = {_NUMBER.sub("#", name).casefold() for name in names}
    columns = zip(*map(_NUMBER.finditer, names), strict=False)
    varying = [column for column in columns if len({number[0] for number in column}) > 1]
    return list(varying[0]) if len(patterns) == 1 and len(varying) == 1 else []


def _numbers_with_unit(names: list[str]) -> list[re.Match[str]]:
    """Each name's number, as in CA1_800uM, if each has one and their unit is the same."""
    found = [list(_WITH_UNIT.finditer(name)) for name in names]
    if any(len(each) != 1 for each in found) or len({each[0][2] for each in found}) > 1:
        return []
    return [each[0] for each in found]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_LISTED]) + (", ..." if len(names) > MOST_LISTED else "")
