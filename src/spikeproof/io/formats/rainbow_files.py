"""What the readers that go through rainbow-api share."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.errors import InputError, optional
from spikeproof.io.spectra import Spectra, nominal_mass
from spikeproof.io.trace import Trace, traces_of_spectra

CUT_SHORT = "It is damaged or cut short. Copy it from the instrument again."


@contextmanager
def rainbow(module: str, purpose: str) -> Iterator[Any]:
    """One of rainbow's modules, whose warnings are silenced within the block."""
    loaded = optional(f"rainbow.{module}", "formats", purpose)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield loaded


@contextmanager
def on_disk(content: bytes, name: str) -> Iterator[str]:
    """A path that holds the content, since rainbow reads only paths and goes by their endings."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, name).write_bytes(content)
        yield str(Path(folder, name))


def traces_of_file(file: Any, detector: str = "", unit: str | None = None) -> list[Trace]:
    """The traces of one of rainbow's DataFiles. `detector` tells apart several of one kind."""
    if file is None or not file.data.size:
        raise InputError(
            "It holds no readings, or is of an unknown kind. Export it as ANDI or CSV."
        )
    times, unit = np.asarray(file.xlabels, dtype=float), file.metadata.get("unit") or unit
    if file.detector == "MS":
        spectra = Spectra.of("ion", nominal_mass(file.ylabels), file.data)
        return traces_of_spectra(times, "min", spectra, unit, detector, spectra.values.sum(axis=1))
    if file.data.shape[1] > 1:
        spectra = Spectra.of("wavelength", file.ylabels, file.data)
        return traces_of_spectra(times, "min", spectra, unit, detector)
    name = file.metadata.get("signal") or file.metadata.get("description") or file.name
    return [Trace.of(times, file.data[:, 0], "min", name=name, signal_unit=unit)]
