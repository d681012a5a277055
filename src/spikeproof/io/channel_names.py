"""Whether two traces come from the same channel of an instrument, as far as their names tell."""

import re

from spikeproof.io.spectra import label_in
from spikeproof.io.trace import Trace

# The wavelengths and ions in a name, as in 'Sig=254,4', '254 nm' or 'Q1=195 Q3=138'.
_SETTING = re.compile(
    r"(?:sig|q[13]|m/?z|e[xm])\s*[=:]\s*(\d+(?:\.\d+)?)|(\d+(?:\.\d+)?)\s*nm", re.I
)
# These words say that a column holds readings, and not of which channel.
_GENERIC = re.compile(
    r"\b(signal|intensity|response|values?|readings?|data|detector|abs|absorbance|abundance|y"
    r"|column \d+|[mµμu]?(au|v)|[pn]a|counts|cps)\b"
)


def channel_of(trace: Trace) -> str:
    """The trace's wavelength or ion if it is one of a run's spectra, and else its name."""
    if trace.spectra is None:
        return trace.name
    return "TIC" if trace.column is None else trace.spectra.name(trace.column)


def differ(first: str, second: str) -> bool:
    """Whether two names are of different channels. One that tells nothing fits any.

    >>> differ("DAD A, Sig=254,4", "254 nm"), differ("FID1A", "FID2B"), differ("signal", "RI")
    (False, True, False)
    """
    settings = settings_in(first), settings_in(second)
    if all(settings):
        return settings[0] != settings[1]
    one, other = (set(re.findall(r"\w+", _GENERIC.sub(" ", n.casefold()))) for n in (first, second))
    return not (one <= other or other <= one)


def settings_in(name: str) -> list[float]:
    """The wavelengths or masses that a name gives."""
    if label := label_in(name):
        return [label[1]]
    return [float(keyed or plain) for keyed, plain in _SETTING.findall(name)]
