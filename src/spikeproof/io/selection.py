"""Choosing a channel by its name, number, wavelength or ion."""

import re
from collections.abc import Iterable

import numpy as np

from spikeproof.errors import InputError, printable
from spikeproof.io.spectra import Kind, Spectra, label_in, nominal_mass
from spikeproof.io.trace import Trace

Channel = str | int | None

# A message lists this many channels.
LISTED = 8
# A wavelength or an ion answers to any number this near its own.
NEAR = 0.5


def choose(traces: list[Trace], channel: Channel) -> Trace:
    """The channel asked for; with none, the only one that is a signal."""
    found = _signals(traces) if channel is None else _matching(traces, str(channel).strip())
    if len(found) == 1:
        return found[0]
    if not found and channel is None:
        cause = "has no detector's signal, only records such as a pressure"
    elif not found:
        cause = f"has no channel {channel!r}"
    elif channel is None:
        cause = f"has {len(found)} channels"
    else:
        cause = f"has {len(found)} channels that match {channel!r}"
    offered = found or traces
    if channel is None and found:
        offered = list(dict.fromkeys([*found, *(t for t in traces if t.is_from_spectra)]))
    source, names = traces[0].source or "The data", _listing(offered)
    raise InputError(f"{source} {cause}. Choose one with --channel, from {names}.")


def spectra_in(traces: Iterable[Trace]) -> dict[Spectra, list[Trace]]:
    """The wavelengths and ions, by their detector."""
    groups: dict[Spectra, list[Trace]] = {}
    for trace in traces:
        if trace.spectra is not None and trace.is_from_spectra:
            groups.setdefault(trace.spectra, []).append(trace)
    return groups


def by_height(traces: list[Trace]) -> list[Trace]:
    """The traces, from the one with the highest reading down."""
    return sorted(traces, key=lambda trace: -np.nan_to_num(trace.signal).max())


def _signals(traces: list[Trace]) -> list[Trace]:
    """Those that may be meant. A total or a recorded signal stands for the spectra behind it."""
    signals = [trace for trace in traces if not trace.auxiliary]
    represented = {trace.spectra for trace in traces if trace.number} - {None}
    return [trace for trace in signals if trace.number or trace.spectra not in represented]


def _matching(traces: list[Trace], wanted: str) -> list[Trace]:
    words = re.compile(rf"(?<!\w)(?<!\d\.){re.escape(wanted)}(\.0+)?(?!\w|\.\d)", re.I)
    kind, label = label_in(wanted) or (None, 0.0)
    # A bare number is first a wavelength, then a channel's number, and then an ion.
    is_bare = wanted[:1].isdigit() and "n" not in wanted
    return (
        [trace for trace in traces if trace.name == wanted]
        or [trace for trace in traces if trace.name.casefold() == wanted.casefold()]
        or _nearest(traces, kind, label)
        or [trace for trace in traces if trace.number and str(trace.number) == wanted]
        or _nearest(traces, "ion" if is_bare else None, label)
        or [trace for trace in traces if trace.number and words.search(trace.name)]
        or [trace for trace in traces if words.search(trace.name)]
    )


def _nearest(traces: list[Trace], kind: Kind | None, label: float) -> list[Trace]:
    """The wavelengths or ions at a label. A spectrum's own comes before a recorded signal."""
    distances = {
        trace: (_distance(trace.spectra, trace.column, label), bool(trace.number))
        for trace in traces
        if trace.spectra is not None and trace.column is not None and trace.spectra.kind == kind
    }
    least = min(distances.values(), default=(NEAR + 1, False))
    return [trace for trace in distances if distances[trace] == least and least[0] <= NEAR]


def _distance(spectra: Spectra, column: int, label: float) -> float:
    """An exact m/z, such as 577.5, asks for the nominal mass that it was summed under."""
    own = float(spectra.labels[column])
    if spectra.kind == "ion" and own.is_integer() and not label.is_integer():
        return abs(own - float(nominal_mass(label))) + NEAR / 2
    return abs(own - label)


def _listing(traces: list[Trace]) -> str:
    groups = {spectra: rest for spectra, rest in spectra_in(traces).items() if len(rest) > LISTED}
    single = [trace for trace in traces if not (trace.is_from_spectra and trace.spectra in groups)]
    names = [f"{t.number}: {t.name:.100}" if t.number else t.name[:100] for t in single]
    if len(names) > LISTED:
        names[LISTED:] = [f"and {len(names) - LISTED} more, which 'spikeproof channels' lists"]
    for spectra, members in groups.items():
        names.append(f'{spectra.summary()}, such as "{by_height(members)[0].name}"')
    return printable("; ".join(names))
