"""Finding steady carriers, such as mains harmonics, and taking them out."""

import numpy as np

from wspr.protocol.constants import BASEBAND_RATE_HZ, SYMBOL_SAMPLES
from wspr.stages.band import Band
from wspr.stages.gain import GAIN_RATE_HZ, Waveform, measure_gains, smooth_gains, take_out
from wspr.stages.stft import BIN_HZ, MIDDLE_BIN
from wspr.stages.sync_search import FRAMES_PER_SYMBOL, Waterfall
from wspr.stages.workspace import Workspace

_MIN_LEVEL = 2.0  # times the noise; a weaker carrier does little harm
# Squared mean amplitude over mean power: 1 for a carrier, 0.79 for noise, less for a keyed tone.
_MIN_STEADINESS = 0.85
_FINE_BINS = 2048
_NOISE_FROM_HZ = (0.35, 0.7)  # close in, so that a signal under the carrier counts as noise


def find_carriers(view: Waterfall) -> list[float]:
    """The rough frequencies of narrow peaks that are always on."""
    mean, here = view.mean, view.mean[2:-2]
    is_peak = (here > mean[1:-3]) & (here >= mean[3:-1]) & (here > _MIN_LEVEL * view.noise[2:-2])
    peaks = 2 + np.flatnonzero(is_peak & (here > mean[:-4] + mean[4:]))
    if not len(peaks):
        return []
    frames = view.power[::FRAMES_PER_SYMBOL]
    power = frames[frames[:, MIDDLE_BIN] > 0][:, peaks]
    steady = np.sqrt(power).sum(axis=0) ** 2 > _MIN_STEADINESS * len(power) * power.sum(axis=0)
    return [(peak - MIDDLE_BIN) * BIN_HZ for peak in peaks[steady].tolist()]


def remove_carrier(band: Band, freq_hz: float, *, work: Workspace | None = None) -> None:
    """Subtract, in place, the carrier within half a hertz of `freq_hz`, following its wander."""
    work = work or Workspace()
    rough = _steady(band, freq_hz)
    gains, plan = measure_gains(band, rough, rough.render(work)), work.plan(1, _FINE_BINS)
    plan.input[0] = np.pad(gains[:_FINE_BINS], (0, max(0, _FINE_BINS - len(gains))))
    spectrum = np.abs(plan.run()[0])
    offsets_hz = ((np.arange(_FINE_BINS) / _FINE_BINS + 0.5) % 1 - 0.5) * GAIN_RATE_HZ
    exact = _steady(
        band, freq_hz + float(offsets_hz[(spectrum * (abs(offsets_hz) < 0.5)).argmax()])
    )
    rendered = exact.render(work)
    smoothed = smooth_gains(measure_gains(band, exact, rendered), work, _NOISE_FROM_HZ)
    take_out(band, exact, rendered, smoothed.gains)


def _steady(band: Band, freq_hz: float) -> Waveform:
    edges = np.arange(0.0, len(band.samples) + 1, SYMBOL_SAMPLES)
    freq = freq_hz / BASEBAND_RATE_HZ
    return Waveform(edges, np.full(len(edges) - 1, freq), edges[:-1] * freq)
