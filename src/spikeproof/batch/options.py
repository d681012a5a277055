"""The keywords that `solve_many` and `peaks_many` pass on, for editors and type checkers."""

from typing import Any, TypedDict

from numpy.typing import ArrayLike

from spikeproof.numerics.settings import MainOptions, QuietOptions


class SolveManyOptions(MainOptions, QuietOptions, total=False):
    """Those of `solve`, and those of `Problem` for rows of readings."""

    kernel: Any
    response: Any
    penalty: Any
    bounds: Any
    loss: Any
    weights: ArrayLike | None
    offset: ArrayLike | None
    kept: ArrayLike | None
    length: int | None
    decimation: int | None
    times: ArrayLike | None
    spacing: float
    convolution: str


class PeakOptions(TypedDict, total=False):
    """Those of `find_peaks`."""

    channel: str | int | None
    times: Any
    time_unit: str | None
    response: Any
    standard: Any
    reference: Any
    calibration: Any
    ceiling: float | str
    baseline: Any
    noise: float | None
    width: float | None
    shape: str
    min_height: float
    proof: bool
    negative: bool | None
    blank: Any
    exclude: Any
    corrections: Any
