"""Smoothing a known waveform's measured gain, with the bandwidth that its own spectrum asks for."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import TONE_SPACING_HZ
from wspr.stages.band import Band, Complex, Doubles, Floats
from wspr.stages.workspace import Workspace

GAIN_RATE_HZ = _dsp.GAINS_PER_SYMBOL * TONE_SPACING_HZ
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
    spectrum: Complex  # of the measured gains and their mirror image
    response: Floats  # the filter, at those frequencies
    excess: Floats  # power above the noise, from 0 Hz up, that the filter passes
    noise: float  # power of a measured gain's error


def measure_gains(band: Band, waveform: Waveform, rendered: Complex) -> Complex:
    """The band's amplitude and phase relative to a waveform, four times a symbol."""
    gains = np.empty(_dsp.GAINS_PER_SYMBOL * len(waveform.freqs), np.complex64)
    coverage = np.empty(len(gains), np.float32)
    _dsp.despread(*band, rendered, waveform.edges, gains, coverage)
    good = coverage > _MIN_COVERAGE
    if good.all() or not good.any():
        return gains
    return np.interp(np.arange(len(gains)), np.flatnonzero(good), gains[good]).astype(np.complex64)


def mirrored_spectrum(gains: Complex) -> Complex:
    """The spectrum of gains followed by their mirror image, which leaves no step at the ends."""
    return np.asarray(np.fft.fft(np.concatenate([gains, gains[..., ::-1]], axis=-1)))


def smooth_gains(gains: Complex, noise_from_hz: tuple[float, float] = (1.5, 2.9)) -> Smoothed:
    """A Wiener filter for the spectrum that the gains show: flat noise and a peak at 0 Hz."""
    n = len(gains)
    spectrum = mirrored_spectrum(gains)
    power = spectrum.real[:n] ** 2 + spectrum.imag[:n] ** 2
    total = np.zeros(n + 1)
    np.cumsum(power, out=total[1:], dtype=np.float64)
    low, high = (int(2 * n * hz / GAIN_RATE_HZ) for hz in noise_from_hz)
    noise = float(total[high] - total[low]) / (high - low) + 1e-30
    # Averaging over a width that grows with frequency resolves narrow and wide peaks alike.
    k = np.arange(n)
    below, above = np.maximum(k - k // 5 - 2, 0), np.minimum(k + k // 5 + 3, n)
    level = (total[above] - total[below]) / (above - below)
    # A dip that is followed by a rise is chance, until the level has once come down to the noise.
    quiet = np.flatnonzero((level < 1.3 * noise) & (k > 8 + level[:low].argmax()))
    end = int(quiet[0]) if len(quiet) else n
    half = np.zeros(n + 1, np.float32)
    half[:end] = 1 - noise / np.maximum(level[:end], noise)
    response = np.concatenate([half, half[-2:0:-1]])
    smooth = np.fft.ifft(spectrum * response)[:n]
    excess = (power[:end] - np.float32(noise)) / np.float32(2 * n * n)
    excess[0] /= 2
    return Smoothed(smooth, spectrum, response, excess, noise / (2 * n))


def take_out(band: Band, waveform: Waveform, rendered: Complex, gains: Complex) -> None:
    """Subtract a waveform times its gains from the band, in place."""
    # Block means joined by straight lines are blurred twice; this undoes that to second order.
    sharp = gains.copy()
    sharp[1:-1] -= (gains[2:] + gains[:-2] - 2 * gains[1:-1]) * np.float32(1 / 8)
    _dsp.subtract(band.samples, rendered, waveform.edges, sharp)
