"""The options of `find_peaks` as one object."""

from dataclasses import dataclass, fields, replace
from typing import Any

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel
from spikeproof.model.arrays import as_number
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.provenance import described
from spikeproof.peaks.quantify.calibration_file import as_calibration
from spikeproof.peaks.quantify.corrections_file import as_corrections
from spikeproof.peaks.shapes import FAMILIES, Family


@dataclass(frozen=True)
class AnalysisOptions:
    """The keywords of `find_peaks`, which describes them."""

    channel: Channel = None
    time_unit: str | None = None
    response: Any = None
    standard: Any = None
    reference: Any = "auto"
    calibration: Any = None
    ceiling: float | str = "auto"
    noise: float | None = None
    baseline: Any = "auto"
    width: float | None = None
    shape: str = "auto"
    min_height: float = 0.0
    negative: bool | None = None
    blank: Any = None
    exclude: Any = None
    corrections: Any = None
    proof: bool = False

    def checked(self) -> "AnalysisOptions":
        """The options with their files read. Those that contradict each other are refused."""
        if self.shape != "auto" and self.shape not in FAMILIES:
            names = ", ".join(FAMILIES)
            raise InputError(f"Unknown shape {self.shape!r}. Choose auto or one of: {names}.")
        curves = self.has_reference + (self.response is not None) + (self.calibration is not None)
        if curves + (self.ceiling != "auto") > 1:
            raise InputError(
                "response, reference, calibration and ceiling each describe the detector. Keep one."
            )
        return replace(
            self,
            reference="auto" if self.reference is None else self.reference,
            min_height=as_number(self.min_height, "min_height"),
            calibration=None if self.calibration is None else as_calibration(self.calibration),
            corrections=None if self.corrections is None else as_corrections(self.corrections),
        )

    @property
    def has_reference(self) -> bool:
        """Whether one linear channel was named."""
        is_word = isinstance(self.reference, str) and self.reference in ("auto", "none")
        return not (is_word or self.reference is None)

    @property
    def curve(self) -> DetectorCurve | None:
        """The detector's curve, if a calibration learned one."""
        return None if self.calibration is None else self.calibration.bend

    @property
    def families(self) -> list[Family]:
        """The shapes to restore with."""
        return list(FAMILIES.values()) if self.shape == "auto" else [FAMILIES[self.shape]]

    def described(self) -> dict[str, str]:
        """The options that differ from their defaults, as text."""
        given = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return described(given | {"min_height": self.min_height or None, "proof": None})
