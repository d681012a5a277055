"""ANDI/AIA chromatograms and total ion currents, in netCDF 3 or 4."""

import io
from typing import Any

import numpy as np

from spikeproof.errors import InputError, optional
from spikeproof.io.trace import MAX_SAMPLES, Trace

SCALARS = ("actual_delay_time", "actual_sampling_interval")
WANTED = (
    "ordinate_values",
    "raw_data_retention",
    "total_intensity",
    "scan_acquisition_time",
    *SCALARS,
)
# netCDF fills what was never written with about 9.97e36.
UNWRITTEN = 9e36
# ANDI's own mark for a parameter that was not recorded.
UNSET = -9999


def read_netcdf3(content: bytes) -> list[Trace]:
    """The trace of a classic netCDF file."""
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        variables = {n: _scaled(v.data, vars(v)) for n, v in file.variables.items() if n in WANTED}
        return _traces(variables, vars(file))


def read_netcdf4(content: bytes) -> list[Trace]:
    """The trace of a netCDF file that is stored as HDF5."""
    h5py = optional("h5py", "formats", "Reading netCDF 4")
    with h5py.File(io.BytesIO(content)) as file:
        names = [n for n in WANTED if isinstance(file.get(n, getlink=True), h5py.HardLink)]
        if any(file[n].size > MAX_SAMPLES or file[n].external or file[n].is_virtual for n in names):
            raise InputError(f"Its data lie in other files, or exceed {MAX_SAMPLES:,} samples.")
        variables = {n: _scaled(file[n][()], dict(file[n].attrs)) for n in names}
        return _traces(variables, dict(file.attrs))


def _scaled(values: Any, attributes: dict[str, Any]) -> Any:
    array = np.array(values, dtype=np.float64).ravel()
    blanks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    array[(array > UNWRITTEN) | np.isin(array, np.hstack([[], *blanks]))] = np.nan
    return array * (attributes.get("scale_factor") or 1.0) + attributes.get("add_offset", 0.0)


def _traces(variables: dict[str, Any], attributes: dict[str, Any]) -> list[Trace]:
    def text(name: str) -> str:
        value = attributes.get(name, "")
        return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip("\0 ")

    if "ordinate_values" in variables:
        signal, times = variables["ordinate_values"], variables.get("raw_data_retention")
        if times is None or not np.ptp(times) > 0:
            delay, step = (float(variables.get(name, [0.0])[0]) for name in SCALARS)
            if not step > 0:
                raise InputError("It gives neither times nor a sampling interval. Export it again.")
            times = (0.0 if np.isnan(delay) or delay == UNSET else delay) + step * np.arange(
                signal.size
            )
        name, unit = text("detector_name") or "signal", text("detector_unit") or None
        time_unit = text("retention_unit") or "seconds"
        return [Trace.of(times, signal, time_unit, name=name, signal_unit=unit)]
    if {"total_intensity", "scan_acquisition_time"} <= variables.keys():
        times, signal = variables["scan_acquisition_time"], variables["total_intensity"]
        return [Trace.of(times, signal, "s", name="TIC")]
    raise InputError("It is netCDF, but holds no ANDI chromatogram. Export it as AIA/ANDI.")
