"""Smoothing a known waveform's measured gain, with the bandwidth that its own spectrum asks for."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp, _gain
from wspr.protocol.constants import TONE_SPACING_HZ
from wspr.stages.band import Band, Complex, Doubles, Floats
from wspr.stages.workspace import Workspace

GAIN_RATE_HZ = _dsp.GAINS_PER_SYMBOL * TONE_SPACING_HZ
_DEVIATIONS_TO_80_PERCENT = 1.2816  # either side of a Gaussian's middle
_MIN_COVERAGE = 0.3  # a gain measured on less of its block than this is taken from its neighbours


class Waveform(NamedTuple):
    """A signal of unit amplitude, symbol by symbol."""

    edges: Doubles  # in samples; one more than there are symbols
    freqs: Doubles  # turns a sample
    phases: Doubles  # turns, at each symbol's first edge

    def render(self, work: Workspace) -> Complex:
        samples = work.waveform(int(self.edges[-1] - self.edges[0]) + 130)
        _dsp.modulate(*self, samples)
        return samples


class Smoothed(NamedTuple):
    gains: Complex
    power: float  # of the gains, less the noise
    spread_hz: float  # two standard deviations of their spectrum
    spectrum: Complex  # of the measured gains and their mirror image, until the next smoothing
    response: Floats  # the filter, at those frequencies
    noise: float  # in each bin of that spectrum


def measure_gains(band: Band, waveform: Waveform, rendered: Complex) -> Complex:
    """The band's amplitude and phase relative to a waveform, four times a symbol."""
    gains = np.empty(_dsp.GAINS_PER_SYMBOL * len(waveform.freqs), np.complex64)
    coverage = np.empty(len(gains), np.float32)
    _dsp.despread(*band, rendered, waveform.edges, gains, coverage)
    good = coverage > _MIN_COVERAGE
    if good.all() or not good.any():
        return gains
    return np.interp(np.arange(len(gains)), np.flatnonzero(good), gains[good]).astype(np.complex64)


def smooth_gains(
    gains: Complex, work: Workspace, noise_from_hz: tuple[float, float] = (1.5, 2.9)
) -> Smoothed:
    """A Wiener filter for the spectrum that the gains show: flat noise and a peak at 0 Hz."""
    n = len(gains)
    forward, inverse = work.plan(1, 2 * n), work.plan(1, 2 * n, inverse=True)
    forward.input[0, :n], forward.input[0, n:] = gains, gains[::-1]  # no step at the ends
    spectrum, response = forward.run()[0], np.empty(2 * n, np.float32)
    bin_hz = GAIN_RATE_HZ / (2 * n)
    low, high = int(noise_from_hz[0] / bin_hz), int(noise_from_hz[1] / bin_hz)
    noise, excess, width = _gain.wiener(spectrum, low, high, response, inverse.input[0])
    smooth = inverse.run()[0, :n] * np.float32(1 / (2 * n))
    spread_hz = 2 * width * bin_hz / _DEVIATIONS_TO_80_PERCENT
    return Smoothed(smooth, max(excess / (2 * n) ** 2, 1e-30), spread_hz, spectrum, response, noise)


def take_out(band: Band, waveform: Waveform, rendered: Complex, gains: Complex) -> None:
    """Subtract a waveform times its gains from the band, in place."""
    # Block means joined by straight lines are blurred twice; this undoes that to second order.
    sharp = gains.copy()
    sharp[1:-1] -= (gains[2:] + gains[:-2] - 2 * gains[1:-1]) * np.float32(1 / 8)
    _dsp.subtract(band.samples, rendered, waveform.edges, sharp)
