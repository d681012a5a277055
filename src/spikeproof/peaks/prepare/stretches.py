"""Lifting peaks off the signal, the narrowest first, until only the baseline is left.

A rider thus gets its host's tail as its floor, and the host is then seen without it. Lengths here
are in samples.
"""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.bumps import Bump
from spikeproof.peaks.prepare.floors import draw_floor
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import smoothed

# The distances at which a tail is tested, in half-widths from its apex.
PROBES = np.geomspace(2.2, 50, 28)


@dataclass(frozen=True)
class Stretch:
    """Peaks that run into one another, over the samples from `first` on.

    signal: what stands above `floor`, turned upright; `sign` is −1 for negative peaks.
    other_floor: another floor that could be defended.
    is_sure: the baseline shows on both sides, and one smooth curve joins the two.
    """

    first: int
    signal: Floats
    floor: Floats
    other_floor: Floats
    bumps: tuple[Bump, ...]
    is_sure: bool = False
    sign: int = 1

    @property
    def part(self) -> slice:
        """The stretch's samples."""
        return slice(self.first, self.first + self.signal.size)


def lift_stretches(
    axis: Floats, signal: Floats, bumps: list[Bump], noise: Noise
) -> tuple[list[Stretch], Floats]:
    """The stretches, and the signal that is left without them."""
    rest, stretches = signal.copy(), []
    waiting = np.ones(len(bumps), np.bool_)
    for seed in sorted(range(len(bumps)), key=lambda k: bumps[k].width):
        if not waiting[seed]:
            continue
        waiting[seed] = False
        members, ends, rooms = [seed], [], []
        for direction in (-1, 1):
            end, room = _extend(rest, bumps, waiting, members, seed, direction, noise)
            ends.append(end)
            rooms.append(room)
        first, last = ends
        # A wide peak that was passed over as a host is no host if the stretch encloses it.
        for k in range(min(members), max(members)):
            wide = bumps[k]
            if waiting[k] and first < wide.apex - 2 * wide.before < last - 2 * wide.width:
                waiting[k] = False
                members.append(k)
        own = tuple(bumps[k] for k in sorted(members))
        if last - first < 2:
            continue
        hosts = [bumps[k] for k in range(max(seed - 8, 0), min(seed + 9, len(bumps))) if waiting[k]]
        before = _slope_beyond(rest, first, last, own[0], rooms[0], hosts, noise)
        after = _slope_beyond(rest, last, first, own[-1], rooms[1], hosts, noise)
        first, last, rooms = first - before, last + after, [rooms[0] - before, rooms[1] - after]
        floor, other, is_sure = draw_floor(
            axis, rest, first, last, (rooms[0], rooms[1]), own, noise
        )
        part = slice(first, last + 1)
        stretches.append(Stretch(first, rest[part] - floor, floor, other, own, is_sure))
        rest[part] = floor
    return sorted(stretches, key=lambda stretch: stretch.first), rest


def _extend(
    signal: Floats,
    bumps: list[Bump],
    waiting: np.ndarray,
    members: list[int],
    seed: int,
    direction: int,
    noise: Noise,
) -> tuple[int, int]:
    """Take in neighbours on one side until the signal comes to rest.

    Returns the stretch's end, and how many samples beyond it are free of other peaks.
    """
    outer = leader = seed
    while True:
        bump = bumps[outer]
        other = outer + direction
        while 0 <= other < len(bumps) and not (
            waiting[other] and _is_peer(bumps[other], bump, bumps[leader])
        ):
            other += direction
        room = clear = float(signal[bump.apex :: direction].size)
        is_peer = 0 <= other < len(bumps)
        if is_peer:
            distance, half = abs(bumps[other].apex - bump.apex), _half(bumps[other], -direction)
            room, clear = distance - c.CORE * half, distance - 1.6 * c.CORE * half
        foot = _foot(signal, bump, direction, room, clear, noise)
        # A small peak on the tail of a large one does not end that tail.
        tail = _core_beyond(bumps[leader], bump, direction, room)
        has_ended = foot is not None and tail is not None
        if has_ended and is_peer and bumps[other].height > bump.height:
            # A peak that is on its taller neighbour's tail has not come to rest either.
            gap = distance - c.CORE * _half(bump, direction)
            has_ended = _foot(signal, bumps[other], -direction, gap, gap, noise) is not None
        if has_ended and foot is not None and tail is not None:
            foot = max(foot, tail)
            return bump.apex + direction * foot, int(max(room - foot - 1, 0))
        if not is_peer:
            return (signal.size - 1 if direction > 0 else 0), 0
        waiting[other], outer = False, other
        members.append(other)
        is_past = abs(bumps[other].apex - bumps[leader].apex) > PROBES[-1] * bumps[leader].width / 2
        if is_past or bumps[other].height > c.SKIM_SHARE * bumps[leader].height:
            leader = other


def _slope_beyond(
    signal: Floats,
    end: int,
    other_end: int,
    outer: Bump,
    room: int,
    hosts: list[Bump],
    noise: Noise,
) -> int:
    """How much further a stretch must reach if its end was left on a slope that soon levels off.

    A tail with a slight shoulder is straight for a while, and a tall peak's foot is slight beside
    its height. Neither is the baseline, unless it is the flank of one of the `hosts`.
    """
    direction, length = (1 if end > other_end else -1), abs(end - other_end)
    onward = signal[end::direction][: min(room, length // 2)]
    if onward.size < 9 or any(abs(host.apex - end) < c.CORE * host.width for host in hosts):
        return 0
    onward = smoothed(onward, onward.size / 30)
    places, half = np.arange(onward.size), onward.size // 2
    ground = np.polyval(np.polyfit(places[half:], onward[half:], 1), places)
    excess = onward - ground
    # On a baseline that curves upward, the signal beyond the end stays above the chord.
    chord = onward[0] + (signal[end] - signal[other_end]) / length * half
    least = noise.threshold(1) * float(noise.of_bulge(half / 2, end))
    is_level = np.abs(excess[half:]).max() < c.SETTLED * excess[0]
    if not is_level or min(excess[0], 2 * (chord - onward[half])) < max(least, excess[0] / 2):
        return 0
    # A fall that is deeper than the outer peak is tall belongs to the baseline.
    if excess[0] > signal[outer.apex] - signal[end]:
        return 0
    return int(np.argmax(excess < c.SETTLED / 2 * excess[0]))


def _is_peer(other: Bump, outer: Bump, leader: Bump) -> bool:
    """Whether a bump stands beside a stretch's outer one and its leader, and not under them."""
    if other.saturated and outer.height > c.SKIM_SHARE * other.height:
        return True
    # A peak that is about as tall as its neighbour is less readily taken for a rider.
    ratio = c.RIDER_RATIO * (1.5 if leader.height > other.height / 2 else 1)
    return other.width < ratio * max(outer.width, leader.width)


def _half(bump: Bump, direction: int) -> float:
    return bump.after if direction > 0 else bump.before


def _core_beyond(leader: Bump, outer: Bump, direction: int, room: float) -> int | None:
    """How far past the outer bump's apex the leader's core reaches; None if beyond the room."""
    reach = c.CORE * _half(leader, direction) - abs(outer.apex - leader.apex)
    return max(int(reach), 0) if reach < room - 1 else None


def _foot(
    signal: Floats, bump: Bump, direction: int, room: float, clear: float, noise: Noise
) -> int | None:
    """How far a peak's tail reaches, or None if it has not ended within `room`.

    A tail sags under its chord. It has ended where the sag is lost in the noise, or where it
    grows again, which is then the baseline's own curve; but past `clear` a neighbour may do that.
    """
    onward, half = signal[bump.apex :: direction], max(_half(bump, direction), 0.8)
    starts = np.ceil(PROBES * half).astype(np.int64)
    if bump.saturated:
        starts += int(half / 2)
    lags = np.minimum(np.maximum(max(half, 1), starts / 3), (room - starts - 1) / 2.5)
    usable = lags >= max(half, 1)
    if not usable.any():
        return None
    starts, lags = starts[usable], np.maximum(lags[usable].astype(np.int64), 1)
    boxes = lags // 2 + 1
    sums = np.append(0, np.cumsum(onward[: int((starts + 2 * lags + boxes).max())] - onward[0]))
    near, middle, far = (
        (sums[starts + k * lags + boxes] - sums[starts + k * lags]) / boxes for k in range(3)
    )
    sags = (near + far) / 2 - middle
    # One sag alone can pass through 0 at a shoulder.
    sags = np.maximum(np.abs(sags), np.abs(np.append(sags[1:], sags[-1])) / 2)
    # A flank can be straight halfway down. Only a slope that both sides share is the baseline's.
    behind = np.clip(
        bump.apex - direction * np.array([starts, starts + 2 * lags]), 0, signal.size - 1
    )
    shared = np.maximum(signal[behind[1]] - signal[behind[0]], 0)
    fall = near - far - 2 * shared - 4 * noise.deviation
    # A front is short, so close to the apex even a slight fall there is still the peak's.
    is_near = (starts < 2 * c.CORE * half) & (direction < 0)
    is_falling = fall > np.where(is_near, c.LEAST_RELIEF * bump.height, bump.height / 20 - far / 4)
    feet, lowest = starts + lags, 0
    for k, (start, lag) in enumerate(zip(starts.tolist(), lags.tolist(), strict=True)):
        deviation = float(noise.of_bulge(lag / 2, bump.apex + direction * (start + lag)))
        # Very narrow peaks pass for noise around them, which must not end their tails.
        deviation = min(deviation, max(3 * noise.deviation, c.TAIL_END * bump.height))
        if is_falling[k] and k < sags.size - 1:
            lowest = k + 1
            continue
        if sags[k] < max(1.5 * deviation, c.TAIL_END * bump.height):
            return int(feet[k])
        lowest = k if sags[k] < sags[lowest] else lowest
        if sags[k] > 3 * sags[lowest] + deviation and start + 2.5 * lag <= clear:
            return int(feet[lowest])
    return int(feet[lowest]) if usable.all() else None
