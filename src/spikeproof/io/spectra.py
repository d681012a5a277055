"""All the wavelengths or ions that one detector recorded, as a matrix."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, freeze

Kind = Literal["wavelength", "ion"]

# Limits on the points that a file's scans hold, and on the matrix that they make.
MAX_POINTS, MAX_CELLS = 50_000_000, 100_000_000
# An ion's mass exceeds its nominal mass by about this factor, mostly through hydrogen. So the edge
# between two nominal masses rises with the mass, and 577.5 and 578.5 fall either side of one.
MASS_PER_NOMINAL = 1.0005
_NUMBER = r"(\d{1,5}(?:[.,]\d+)?)"
_UNIT = r"(?:\s*[(\[][^\d()\[\]]*[)\]]|_m?AU)?"
_ION = re.compile(rf"(?:m/?z|ion|[ex]ic)[\s_=:]*{_NUMBER}{_UNIT}", re.I)
_WAVELENGTH = re.compile(
    rf"(?:uv|a|abs|absorbance|dad|pda|w|wl|wavelength|nm|λ)?[\s_=:]*{_NUMBER}[\s_]*(?:nm)?{_UNIT}",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Spectra:
    """A spectrum at each time of a run.

    kind: 'wavelength' or 'ion'.
    labels: each channel's wavelength in nm, or its m/z.
    values: times by channels. Its rows are the samples of the traces that point to it.
    """

    kind: Kind
    labels: Floats = field(repr=False)
    values: Floats = field(repr=False)

    @classmethod
    def of(cls, kind: Kind, labels: Any, values: Any) -> "Spectra":
        """Check the arrays, and store each channel contiguously so that traces can share it."""
        check_size(*np.shape(values))
        labels = np.array(labels, dtype=np.float64)
        values = np.asarray(values, dtype=np.float64, order="F").view()
        if labels.shape != values.shape[1:] or not labels.size or np.isinf(values).any():
            raise InputError("Its spectra are empty or damaged. Copy or export it again.")
        freeze(labels, values)
        return cls(kind, labels, values)

    @classmethod
    def of_scans(cls, counts: Any, masses: Floats, intensities: Floats) -> "Spectra":
        """Ions at nominal mass, from scans that lie end to end with `counts` points in each."""
        scans = np.repeat(np.arange(len(counts)), counts)
        valid = (masses > 0) & (masses < 1e6) & np.isfinite(intensities)
        nominal = nominal_mass(masses[valid]).astype(np.int64)
        is_present = np.bincount(nominal) > 0
        labels, columns = np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[nominal]
        check_size(len(counts), labels.size)
        cells = columns * len(counts) + scans[valid]
        sums = np.bincount(cells, intensities[valid], labels.size * len(counts))
        return cls.of("ion", labels, sums.reshape(labels.size, len(counts)).T)

    def name(self, column: int) -> str:
        """A channel's name, such as '254 nm' or 'mz=147'."""
        label = f"{self.labels[column]:g}"
        return f"mz={label}" if self.kind == "ion" else f"{label} nm"

    def summary(self) -> str:
        """The channels in a few words, such as '101 wavelengths, 200 to 400 nm'."""
        span = f"{self.labels.min():g} to {self.labels.max():g}"
        if self.kind == "ion":
            return f"{self.labels.size} ions, mz={span}"
        return f"{self.labels.size} wavelengths, {span} nm"


def nominal_mass(masses: Any) -> Floats:
    """The whole numbers under which these m/z are summed."""
    return np.rint(np.asarray(masses, dtype=np.float64) / MASS_PER_NOMINAL)


def check_size(times: int, channels: int) -> None:
    """Refuse spectra that would not fit in memory."""
    if times * channels > MAX_CELLS:
        raise InputError(f"Its spectra are over the limit of {MAX_CELLS:,} values. Split the run.")


def label_in(name: str) -> tuple[Kind, float] | None:
    """The wavelength or ion that a name such as '254', 'UV 254 (mAU)' or 'm/z 147' stands for."""
    if found := _ION.fullmatch(name):
        return "ion", float(found[1].replace(",", "."))
    if found := _WAVELENGTH.fullmatch(name):
        return "wavelength", float(found[1].replace(",", "."))
    return None
