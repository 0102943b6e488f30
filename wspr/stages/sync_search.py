"""A search for the sync pattern itself, which needs no visible peak in the spectrum."""

from functools import lru_cache
from math import ceil, floor, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wspr import _dsp
from wspr.protocol.constants import SYMBOL_SAMPLES, SYNC
from wspr.stages.band import Band, Candidate, Floats, start_to_dt_s
from wspr.stages.stft import BIN_HZ, MIDDLE_BIN, N_BINS, stft_power
from wspr.stages.workspace import Workspace

HOP_SAMPLES = _dsp.SEARCH_HOP
FRAMES_PER_SYMBOL = SYMBOL_SAMPLES // HOP_SAMPLES
MAX_DRIFT_HZ = 60.0
_RAMP_SAMPLES = 64  # a symbol-long window with soft edges: strong signals leak less
_WINDOW = np.convolve(np.ones(SYMBOL_SAMPLES + 1), np.ones(_RAMP_SAMPLES) / _RAMP_SAMPLES).astype(
    np.float32
)
WINDOW_GAIN = float((_WINDOW**2).sum())
_WHITEN_ABOVE = 1.6  # a bin louder than this many times the noise is scaled down to it
# Where the floor on one side of a signal is this many times that on the other, as on a filter's
# skirt, only the signal's own bins tell its noise.
_EDGE_RATIO, _SIDE_BINS, _OWN_BINS = 2.5, 32, 3
_SKIRT_SHARE = 0.01
_STARTS_AT_ONCE = 96  # 16 s; each such stretch of a long search gives its own candidates
_MANY_TRACKS = 20  # with more, every second start is enough: a drifting fit is rough anyway
_SCORE_DEVIATION = 27.0  # of the kernel's score in pure noise
_PENALTY_PER_NAT = 5.0  # kernel score that a marginal signal gains for each nat of likelihood


class Waterfall(NamedTuple):
    """Power against time and frequency, one symbol to a frame and four frames to a symbol."""

    power: Floats  # [frame, bin]; frame f is the symbol that would start at sample 64 f
    mean: Floats  # of each bin, over the time that was recorded
    noise: Floats  # the part of that mean which is not signals

    def noise_power(self, freq_hz: float) -> float:
        """The power that a sample would have if the whole band were as noisy as here."""
        at = to_bin(freq_hz)
        around = self.mean.take(range(at - _SIDE_BINS, at + _SIDE_BINS + 1), mode="wrap").tolist()
        sides = around[:_SIDE_BINS], around[-_SIDE_BINS:]
        low, high = sorted(sorted(side)[_SIDE_BINS // 3] for side in sides)
        level = self.noise[at]
        if high > _EDGE_RATIO * low:
            own = sorted(around[_SIDE_BINS - _OWN_BINS : _SIDE_BINS + _OWN_BINS + 1])[_OWN_BINS]
            level = min(max(own, low), high)
        return float(level) / WINDOW_GAIN

    def median_noise_power(self, range_hz: tuple[float, float]) -> float:
        """The median of `noise_power` over a range of frequencies."""
        levels = np.sort(self.noise[to_bin(range_hz[0]) : to_bin(range_hz[1]) + 1])
        return float(levels[len(levels) // 2]) / WINDOW_GAIN

    def peaks_hz(self, level: float) -> list[float]:
        """The bins whose mean is `level` times the noise, and no mere skirt of a louder one."""
        least = max(level * np.sort(self.noise)[MIDDLE_BIN], _SKIRT_SHARE * self.mean.max())
        return [(b - MIDDLE_BIN) * BIN_HZ for b in np.flatnonzero(self.mean > least).tolist()]

    def before_filter(self, gains: Floats) -> "Waterfall":
        """With the levels from before equal strips of the band were multiplied by `gains`."""
        sums = self.mean / np.repeat(gains, N_BINS // len(gains)) ** 2
        return _with_levels(self.power, sums, 1, np.ones(8, np.float32))

    def scale(self) -> Floats:
        """A factor for each bin that brings noise to 1, and keeps loud bins from dominating."""
        return np.asarray(1 / np.maximum(self.noise, self.mean / _WHITEN_ABOVE), np.float32)


def to_bin(freq_hz: float) -> int:
    """The waterfall's bin nearest to a frequency."""
    return min(max(MIDDLE_BIN + round(freq_hz / BIN_HZ), 0), N_BINS - 1)


def to_frames(dt_range_s: tuple[float, float]) -> range:
    """The frames at which a transmission in this range of start times may begin."""
    low, high = (Candidate(0, dt_s).start_samples / HOP_SAMPLES for dt_s in dt_range_s)
    return range(floor(low), ceil(high) + 1)


def waterfall(band: Band, *, work: Workspace | None = None) -> Waterfall:
    """The band's waterfall and its noise level. `power` lasts until `work` is next used for one."""
    work = work or Workspace()
    power = work.frames(len(band.samples) // HOP_SAMPLES, N_BINS)
    sums = stft_power(band, _WINDOW, -_RAMP_SAMPLES // 2, HOP_SAMPLES, power, work)
    return _with_levels(power, sums, len(power), band.weights)


def _with_levels(power: Floats, sums: Floats, n_frames: int, weights: Floats) -> Waterfall:
    mean, noise = np.empty((2, N_BINS), np.float32)
    _dsp.bin_levels(sums, n_frames, weights, mean, noise)
    return Waterfall(power, mean, noise)


def search(
    view: Waterfall,
    *,
    range_hz: tuple[float, float] = (-110.0, 110.0),
    dt_range_s: tuple[float, float] = (-5.0, 7.0),
    max_drift_hz: float = 4.0,
    max_bend_hz: float = 0.0,
    min_score: float = 3.5,
    work: Workspace | None = None,
) -> list[Candidate]:
    """Places where the sync pattern stands `min_score` deviations out of the noise, best first."""
    shapes, tracks, penalties = _tracks(max_drift_hz, max_bend_hz)
    low, high = to_bin(range_hz[0]), to_bin(range_hz[1])
    n_bins = min(N_BINS, (high - low + 18) // 16 * 16)
    first_bin = min(max(low - 1, 0), N_BINS - n_bins)
    scale, scratch = view.scale(), (work or Workspace()).floats
    stride = 2 if len(tracks) > _MANY_TRACKS else 1
    best = np.empty((3, n_bins), np.float32)
    found = []
    for first in (starts := to_frames(dt_range_s))[::_STARTS_AT_ONCE]:
        n_starts = min(_STARTS_AT_ONCE, starts.stop - first)
        _dsp.search(
            view.power,
            scale,
            SYNC,
            first,
            n_starts,
            stride,
            first_bin,
            tracks,
            penalties,
            best,
            scratch,
        )
        scores, best_starts, best_tracks = best.tolist()
        for i in _peaks(scores, min_score * _SCORE_DEVIATION):
            if low <= first_bin + i <= high:
                before, top, after = scores[i - 1 : i + 2]
                between = (after - before) / (2 * (2 * top - before - after))
                drift_hz, bend_hz = shapes[int(best_tracks[i])]
                freq_hz = (first_bin + i + between - MIDDLE_BIN) * BIN_HZ - bend_hz / 3
                dt_s = start_to_dt_s(best_starts[i] * HOP_SAMPLES)
                found.append(
                    Candidate(freq_hz, dt_s, drift_hz, bend_hz, 0.0, top / _SCORE_DEVIATION)
                )
    return sorted(found, key=lambda candidate: -candidate.score)


def _peaks(scores: list[float], least: float) -> list[int]:
    """The index of each local maximum above `least`."""
    return [
        i
        for i, score in enumerate(scores[1:-1], 1)
        if score > least and scores[i - 1] < score >= scores[i + 1]
    ]


@lru_cache(maxsize=8)
def _tracks(
    max_drift_hz: float, max_bend_hz: float
) -> tuple[list[tuple[float, float]], NDArray[np.int32], Floats]:
    """Each drift and bend to try, its bin offset in each segment, and the price of its rarity."""
    if not (0 <= max_drift_hz <= MAX_DRIFT_HZ and 0 <= max_bend_hz <= MAX_DRIFT_HZ / 6):
        raise ValueError(f"cannot search a drift of {max_drift_hz} Hz and bend of {max_bend_hz} Hz")
    drift_step_hz = 1.5 * BIN_HZ
    n_drifts, n_bends = round(max_drift_hz / drift_step_hz), round(max_bend_hz / BIN_HZ)
    shapes = [
        (drift * drift_step_hz, bend * BIN_HZ)
        for drift in range(-n_drifts, n_drifts + 1)
        for bend in range(-n_bends, n_bends + 1)
    ]
    x = (2 * np.arange(_dsp.SEGMENTS) + 1) / _dsp.SEGMENTS - 1
    offsets_hz = np.array(shapes) @ np.array([x / 2, x * x - 1 / 3])
    nats = [
        0.7 * log1p((drift / 0.5) ** 2) + 0.7 * log1p((bend / 0.2) ** 2) for drift, bend in shapes
    ]
    tracks = np.rint(offsets_hz / BIN_HZ).astype(np.int32)
    return shapes, tracks, np.array(nats, np.float32) * np.float32(_PENALTY_PER_NAT)
