"""Subtraction: rebuild a decoded transmission, fit it to the band, and take it out."""

from typing import NamedTuple

import numpy as np

from wspr import _gain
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
    smooth_gains,
    take_out,
)
from wspr.stages.workspace import Workspace

_SYMBOL_X = (2 * np.arange(N_SYMBOLS) + 1) / N_SYMBOLS - 1
_MAX_STEPS = 5
_WORTH_A_STEP = 25.0  # the energy, in noise powers, that a better fit must promise to take out
# How wrong alignment usually leaves the start and the slip (samples), and the tone spacing.
_USUAL_ERRORS = (8.0, 8.0, 0.02)
_MAX_CLOCK_ERROR = 0.02
_JUMPY_RATIO = 1.5  # of the changes between symbols to those within: four deviations above chance


class Replica(NamedTuple):
    """A transmission as it was subtracted."""

    fit: Candidate
    spacing_error: float  # relative error of the tone spacing
    power: float  # mean, on the scale of the band's samples
    spread_hz: float  # Doppler spread: two standard deviations
    noise: float  # that the fit was made in, on no particular scale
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
        smoothed = smooth_gains(gains, work)
        better, spacing_step, promise = _improve(tones, fit, smoothed, work)
        if not (promise > _WORTH_A_STEP and steps_left):
            break
        fit, spacing_error = better, spacing_error + spacing_step
    jumps = _phase_jumps(gains)
    if jumps is not None:
        waveform = waveform._replace(phases=waveform.phases + jumps)
        rendered = waveform.render(work)
        smoothed = smooth_gains(measure_gains(band, waveform, rendered), work)
    take_out(band, waveform, rendered, smoothed.gains)
    return Replica(
        fit,
        spacing_error,
        smoothed.power,
        smoothed.spread_hz,
        smoothed.noise,
        waveform,
        smoothed.gains,
    )


def restore(band: Band, replica: Replica, *, work: Workspace | None = None) -> None:
    """Put back what `subtract` took, so that it can be fitted again with its neighbours gone."""
    take_out(band, replica.waveform, replica.waveform.render(work or Workspace()), -replica.gains)


def _waveform(tones: Bytes, fit: Candidate, spacing_error: float) -> Waveform:
    length = SYMBOL_SAMPLES * (1 + fit.clock_error)
    hz = fit.freq_hz + _SYMBOL_X * (fit.drift_hz / 2 + _SYMBOL_X * fit.bend_hz)
    freqs = (hz + (tones - 1.5) * (TONE_SPACING_HZ * (1 + spacing_error))) / BASEBAND_RATE_HZ
    edges = fit.start_samples + length * np.arange(N_SYMBOLS + 1)
    return Waveform(edges, freqs, (np.cumsum(freqs) - freqs) * length)


def _improve(
    tones: Bytes, fit: Candidate, smoothed: Smoothed, work: Workspace
) -> tuple[Candidate, float, float]:
    """One Gauss-Newton step: the better fit, the change of spacing, and the energy it explains."""
    # A wrong start, clock or spacing turns the gains' phase in step with the tones.
    plan = work.plan(3, len(smoothed.spectrum))
    _gain.timing_effects(tones, smoothed.gains, plan.input)
    step, promise = _gain.explain_residual(
        plan.run(), smoothed.spectrum, smoothed.response, smoothed.noise, _USUAL_ERRORS
    )
    start, slip, spacing = (
        min(max(size, -4 * usual), 4 * usual)
        for size, usual in zip(step, _USUAL_ERRORS, strict=True)
    )
    # What is left of frequency, drift and bend shows in how fast the smoothed gains turn.
    (freq, drift, bend), mean_square = _gain.turning(smoothed.gains)
    share_of_spread = mean_square * GAIN_RATE_HZ**2 / ((smoothed.spread_hz / 2) ** 2 + 1e-5)
    clock_error = fit.clock_error + 2 * slip / SIGNAL_SAMPLES
    better = Candidate(
        fit.freq_hz + freq * GAIN_RATE_HZ,
        fit.dt_s + (start - slip) / BASEBAND_RATE_HZ,
        fit.drift_hz + drift * GAIN_RATE_HZ,
        fit.bend_hz + bend * GAIN_RATE_HZ,
        min(max(clock_error, -_MAX_CLOCK_ERROR), _MAX_CLOCK_ERROR),
        fit.score,
    )
    return better, spacing, promise + share_of_spread * float(smoothed.response.sum())


def _phase_jumps(gains: Complex) -> Doubles | None:
    """The turns to add to each symbol's phase, if it jumps between symbols more than within."""
    within, between = _gain.phase_changes(gains)
    if not between > _JUMPY_RATIO * within:
        return None
    halves = gains[0::2] + gains[1::2]
    turns = np.angle(halves[2::2] * halves[1:-1:2].conj()) / (2 * np.pi)
    if np.abs(turns).mean() < 0.1:  # small jumps are partly noise; large ones cannot be scaled
        turns *= 1 - within / between
    return np.concatenate([[0.0], np.cumsum(turns, dtype=np.float64)])
