"""Which of the standards' compounds are the analytes, the internal standard and the landmarks."""

import numpy as np
from scipy.stats import rankdata

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.peaks.quantify.identify import Target, identify, window_for
from spikeproof.peaks.table import PeakTable

# Peaks under this share of the largest nearby are impurities.
MAJOR = 0.05
# A compound follows the levels if their ranks have this correlation, and its area varies by this
# share of what they do.
LEAST_CORRELATION, LEAST_VARIATION = 0.7, 0.25
MOST_LANDMARKS = 8


class Compounds:
    """The rows of standards that were measured together. `areas` has a column for each."""

    def __init__(self, tables: list[PeakTable]) -> None:
        self.areas = np.array([[p.area or p.measured_area for p in table] for table in tables])
        self.times = np.median([[peak.time for peak in table] for table in tables], axis=0)
        self.width = tables[0].model["width"]

    def rows_of(self, levels: dict[str, Floats], times: dict[str, float]) -> dict[str, int]:
        """Each name's row: the one at its time, or else the largest that follows its levels."""
        rows = self._at_times(times)
        for name in [name for name in levels if name not in times]:
            free = [row for row in self.following(levels[name]) if row not in rows.values()]
            if not free:
                raise InputError(
                    f"The peaks' areas do not follow the concentrations of {name}. Check their "
                    "order and the channel, or give the peak's time, as in --analyte caffeine=4.2."
                )
            rivals = [n for n in levels if n not in times and free[0] in self.following(levels[n])]
            if len(rivals) > 1:
                listed = ", ".join(f"{time:.4g}" for time in np.sort(self.times[free]))
                raise InputError(
                    f"The peaks at {listed} follow the levels of both {rivals[0]} and {rivals[1]}. "
                    "Give each analyte's retention time, as in --analyte caffeine=4.2."
                )
            rows[name] = free[0]
        return rows

    def following(self, levels: Floats) -> list[int]:
        """The major compounds that rise with the levels, largest first. All follow one level."""
        largest = self.areas.max(axis=0, initial=0)
        rows = [
            row for row in np.argsort(-largest).tolist() if _follows(self.areas[:, row], levels)
        ]
        return [row for row in rows if largest[row] > MAJOR * largest[rows[0]]]

    def landmarks(self, named: list[int]) -> list[int]:
        """The largest other compounds that most standards have."""
        usual = np.median(self.areas, axis=0)
        rows = [row for row in np.argsort(-usual).tolist() if row not in named]
        return [row for row in rows if usual[row] > MAJOR * usual[named].min()][:MOST_LANDMARKS]

    def _at_times(self, times: dict[str, float]) -> dict[str, int]:
        """An impurity that happens to lie nearer to a given time is passed over."""
        largest, targets = self.areas.max(axis=0, initial=0), []
        for time in times.values():
            window, distances = window_for(time, self.width), np.abs(self.times - time)
            nearest = np.abs(self.times[:, None] - list(times.values())).min(axis=1)
            least = MAJOR * largest[(distances <= window) & (distances == nearest)].max(initial=0)
            targets.append(Target(time, max(self.width, window / 2), window, least_area=least))
        rows = {}
        matches = identify(self.times.tolist(), largest.tolist(), targets)
        for (name, time), found in zip(times.items(), matches, strict=True):
            if found.peak is None:
                raise InputError(
                    f"No standard has a peak of {name} near {time:g}. Check its time and channel."
                )
            rows[name] = found.peak
        return rows


def _follows(areas: Floats, levels: Floats) -> bool:
    if np.ptp(levels) == 0:
        return True
    if np.ptp(areas) <= LEAST_VARIATION * areas.max() * np.ptp(levels) / levels.max():
        return False
    return bool(np.corrcoef(rankdata(areas), rankdata(levels))[0, 1] > LEAST_CORRELATION)
