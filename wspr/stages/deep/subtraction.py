"""Subtraction: rebuild a decoded transmission, fit it to the band, and take it out. The loops are
in csrc/refit.h."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS
from wspr.stages.band import (
    GAIN_RATE_HZ,
    Band,
    Bytes,
    Candidate,
    Complex,
    Floats,
    Waveform,
    fit_from_kernels,
)
from wspr.stages.workspace import Workspace

_N_GAINS = _dsp.GAINS_PER_SYMBOL * N_SYMBOLS
# Two standard deviations, for each bin of the width that holds 80 % of a Gaussian spectrum.
_SPREAD_HZ_PER_BIN = 2 / 1.2816 * GAIN_RATE_HZ / (2 * _N_GAINS)


def _phasors(rows: int, columns: int, period: int) -> Floats:
    angles = -2 * np.pi / period * np.outer(np.arange(rows), np.arange(columns))
    return np.array([np.cos(angles), np.sin(angles)], np.float32).reshape(-1)


# What transform() in csrc/transform.h multiplies by.
_PHASORS = np.concatenate([_phasors(3, 27, 81), _phasors(81, 16, 81 * 16), _phasors(16, 16, 16)])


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
