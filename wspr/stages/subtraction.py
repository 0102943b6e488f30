"""Subtraction: rebuild a decoded transmission, fit it to the band, and take it out. The loops are
in csrc/refit.h."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, TONE_SPACING_HZ
from wspr.stages.band import Band, Bytes, Candidate, Complex, Doubles, Floats, fit_from_kernels
from wspr.stages.workspace import Workspace

GAIN_RATE_HZ = _dsp.GAINS_PER_SYMBOL * TONE_SPACING_HZ
_N_GAINS = _dsp.GAINS_PER_SYMBOL * N_SYMBOLS
# Two standard deviations, for each bin of the width that holds 80 % of a Gaussian spectrum.
_SPREAD_HZ_PER_BIN = 2 / 1.2816 * GAIN_RATE_HZ / (2 * _N_GAINS)


def _phasors(rows: int, columns: int, period: int) -> Floats:
    angles = -2 * np.pi / period * np.outer(np.arange(rows), np.arange(columns))
    return np.array([np.cos(angles), np.sin(angles)], np.float32).reshape(-1)


# What transform() in csrc/transform.h multiplies by.
_PHASORS = np.concatenate([_phasors(3, 27, 81), _phasors(81, 16, 81 * 16), _phasors(16, 16, 16)])


class Waveform(NamedTuple):
    """A signal of unit amplitude, symbol by symbol."""

    edges: Doubles  # in samples; one more than there are symbols
    freqs: Doubles  # turns a sample
    phases: Doubles  # turns, at each symbol's first edge

    def render(self, work: Workspace) -> Complex:
        """Its samples from the first edge on, then zeros, for looking at: the kernels make their
        own as they go. They last until `work` is next used for a waveform."""
        samples = work.waveform(int(self.edges[-1] - self.edges[0]) + 130)
        n = np.ceil(self.edges[0]) + np.arange(len(samples))
        i = np.searchsorted(self.edges[1:-1], n, "right")
        turns = self.phases[i] + self.freqs[i] * (n - self.edges[i])
        samples[:] = np.exp(2j * np.pi * turns) * (n < self.edges[-1])
        return samples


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
    fields, gains = np.empty(_dsp.REPLICA_DOUBLES), np.empty(_N_GAINS, np.complex64)
    fields[:7] = *fit.for_kernels(), spacing_error
    _dsp.take_out(*band, tones, _PHASORS, fields, gains, (work or Workspace()).floats)
    *better, spacing_error, noise, power, width = fields[:10].tolist()
    edges, freqs, phases = (
        fields[10 : -2 * N_SYMBOLS],
        fields[-2 * N_SYMBOLS : -N_SYMBOLS],
        fields[-N_SYMBOLS:],
    )
    spread_hz, waveform = width * _SPREAD_HZ_PER_BIN, Waveform(edges, freqs, phases)
    return Replica(
        fit_from_kernels(better),
        spacing_error,
        max(power, 1e-30),
        spread_hz,
        noise,
        waveform,
        gains,
    )


def restore(band: Band, replica: Replica) -> None:
    """Put back what `subtract` took, so that it can be fitted again with its neighbours gone."""
    _dsp.subtract(band.samples, *replica.waveform, replica.gains, -1)
