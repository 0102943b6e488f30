"""Subtraction: rebuild a decoded transmission, fit it to the band, and take it out."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import (
    BASEBAND_RATE_HZ,
    N_SYMBOLS,
    SIGNAL_SAMPLES,
    SYMBOL_SAMPLES,
    TONE_SPACING_HZ,
)
from wspr.stages.band import Band, Bytes, Candidate, Complex, Doubles
from wspr.stages.gain import (
    GAIN_RATE_HZ,
    Smoothed,
    Waveform,
    measure_gains,
    mirrored_spectrum,
    smooth_gains,
    take_out,
)
from wspr.stages.workspace import Workspace

_PER_SYMBOL = _dsp.GAINS_PER_SYMBOL
_SYMBOL_X = (2 * np.arange(N_SYMBOLS) + 1) / N_SYMBOLS - 1
_GAIN_X = (2 * np.arange(N_SYMBOLS * _PER_SYMBOL) + 1) / (N_SYMBOLS * _PER_SYMBOL) - 1
_CURVES = np.array([np.ones_like(_GAIN_X), _GAIN_X / 2, _GAIN_X**2])[:, 1:]
_MAX_STEPS = 5
_WORTH_A_STEP = 25.0  # the energy, in noise powers, that a better fit must promise to take out
# How wrong alignment usually leaves the start and the slip (samples), and the tone spacing.
_USUAL_ERRORS = np.array([8.0, 8.0, 0.02])
_MAX_CLOCK_ERROR = 0.02


class Replica(NamedTuple):
    """A transmission as it was subtracted."""

    fit: Candidate
    spacing_error: float  # relative error of the tone spacing
    power: float  # mean, on the scale of the band's samples
    spread_hz: float  # Doppler spread: two standard deviations
    waveform: Waveform
    gains: Complex  # four to a symbol


def subtract(
    band: Band,
    tones: Bytes,
    fit: Candidate,
    *,
    spacing_error: float = 0.0,
    work: Workspace | None = None,
) -> Replica:
    """Take the transmission of `tones` that lies near `fit` out of the band, in place."""
    work = work or Workspace()
    for steps_left in reversed(range(_MAX_STEPS)):
        waveform = _waveform(tones, fit, spacing_error)
        rendered = waveform.render(work)
        gains = measure_gains(band, waveform, rendered)
        smoothed = smooth_gains(gains)
        better, spacing_step, promise = _improve(tones, fit, smoothed)
        if not (promise > _WORTH_A_STEP and steps_left):
            break
        fit, spacing_error = better, spacing_error + spacing_step
    jumps = _phase_jumps(gains)
    if jumps is not None:
        waveform = waveform._replace(phases=waveform.phases + jumps)
        rendered = waveform.render(work)
        smoothed = smooth_gains(measure_gains(band, waveform, rendered))
    take_out(band, waveform, rendered, smoothed.gains)
    power = max(float(smoothed.excess.sum()), 1e-30)
    return Replica(fit, spacing_error, power, _spread_hz(smoothed), waveform, smoothed.gains)


def restore(band: Band, replica: Replica, *, work: Workspace | None = None) -> None:
    """Put back what `subtract` took, so that it can be fitted again with its neighbours gone."""
    take_out(band, replica.waveform, replica.waveform.render(work or Workspace()), -replica.gains)


def _waveform(tones: Bytes, fit: Candidate, spacing_error: float) -> Waveform:
    length = SYMBOL_SAMPLES * (1 + fit.clock_error)
    hz = fit.freq_hz + _SYMBOL_X * (fit.drift_hz / 2 + _SYMBOL_X * fit.bend_hz)
    freqs = (hz + (tones - 1.5) * (TONE_SPACING_HZ * (1 + spacing_error))) / BASEBAND_RATE_HZ
    edges = fit.start_samples + length * np.arange(N_SYMBOLS + 1)
    return Waveform(edges, freqs, (np.cumsum(freqs) - freqs) * length)


def _improve(tones: Bytes, fit: Candidate, smoothed: Smoothed) -> tuple[Candidate, float, float]:
    """One Gauss-Newton step: the better fit, the change of spacing, and the energy it explains."""
    # A wrong start, clock or spacing turns the gains' phase in step with the tones.
    offsets = np.repeat(tones - 1.5, _PER_SYMBOL)
    late = offsets / -SYMBOL_SAMPLES
    walk = (np.cumsum(offsets) - offsets / 2) / _PER_SYMBOL
    turns = np.array([late, late * _GAIN_X, walk - walk.mean()], np.float32)
    effects = mirrored_spectrum(turns * (smoothed.gains * np.complex64(2j * np.pi)))
    weighted = effects.conj() * (
        (1 - smoothed.response) / np.float32(2 * len(walk) ** 2 * smoothed.noise) * len(walk) / 2
    )
    slope = (weighted @ smoothed.spectrum).real
    step = np.linalg.solve((weighted @ effects.T).real + np.diag(0.5 / _USUAL_ERRORS**2), slope)
    start, slip, spacing = np.clip(step, -4 * _USUAL_ERRORS, 4 * _USUAL_ERRORS).tolist()

    # What is left of frequency, drift and bend shows in how fast the smoothed gains turn.
    turning = smoothed.gains[1:] * smoothed.gains[:-1].conj()
    weights = _CURVES * (np.abs(turning) / (float(np.abs(turning).sum()) + 1e-30))
    rates_hz = weights @ (np.angle(turning) * (GAIN_RATE_HZ / (2 * np.pi)))
    freq_hz, drift_hz, bend_hz = np.linalg.solve(
        weights @ _CURVES.T + 1e-3 * np.eye(3), rates_hz
    ).tolist()
    width_hz2 = (_spread_hz(smoothed) / 2) ** 2 + 1e-5
    share = float(np.dot(rates_hz, [freq_hz, drift_hz, bend_hz])) / width_hz2
    clock_error = fit.clock_error + 2 * slip / SIGNAL_SAMPLES
    better = Candidate(
        fit.freq_hz + freq_hz,
        fit.dt_s + (start - slip) / BASEBAND_RATE_HZ,
        fit.drift_hz + drift_hz,
        fit.bend_hz + bend_hz,
        min(max(clock_error, -_MAX_CLOCK_ERROR), _MAX_CLOCK_ERROR),
        fit.score,
    )
    return better, spacing, float(step @ slope) + share * float(smoothed.response.sum())


def _phase_jumps(gains: Complex) -> Doubles | None:
    """The turns to add to each symbol's phase, if it jumps between symbols more than within."""
    halves = gains[0::2] + gains[1::2]
    products = halves[1:] * halves[:-1].conj()
    steps = halves[1:] - halves[:-1]
    change = steps.real**2 + steps.imag**2
    within, between = float(change[0::2].mean()), float(change[1::2].mean())
    if between <= 1.5 * within:
        return None
    turns = np.angle(products[1::2]) / (2 * np.pi)
    if np.abs(turns).mean() < 0.1:  # small jumps are partly noise; large ones cannot be scaled
        turns *= 1 - within / between
    return np.concatenate([[0.0], np.cumsum(turns, dtype=np.float64)])


def _spread_hz(smoothed: Smoothed) -> float:
    """From the width that holds 80 % of the power, which for a Gaussian is 1.28 deviations."""
    gathered = np.cumsum(smoothed.excess)
    bins = int((gathered >= 0.8 * gathered[-1]).argmax())
    return 2 / 1.2816 * bins * GAIN_RATE_HZ / len(smoothed.spectrum)
