"""What subtracting a transmission does to the weaker ones under it.

Its gain is measured from the band, so whatever shares its tone at the moment is in part taken out
with it. A neighbour's tone that fell in such a notch looks dark, and would vote for the wrong bit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wspr.kernels.arrays import Doubles, Floats
from wspr.protocol.baseband import BAND_TONE_HZ, SYMBOL_SAMPLES
from wspr.stages.band import Candidate
from wspr.stages.deep.subtraction import Replica

_APART = np.arange(-40, 41) / 10  # in tones
_HEARD_BELOW = np.cumsum(np.sinc(_APART) ** 2) / 10  # the share of a correlator's response
_LEAST_KEPT = 0.1  # a cell is never trusted to be emptier than this
_UNTOUCHED = 0.98  # a mean share above this is not worth allowing for


class Notch(NamedTuple):
    """The track that a subtraction cut through the band."""

    edges: Doubles  # of its symbols, in samples
    tones: Doubles  # the frequency of each, in tone spacings from 0 Hz
    width: float  # in tone spacings


def notch_of(replica: Replica) -> Notch:
    """The filter passed a share h of each frequency in which the gains now have h² / (1 - h) times
    the noise (wiener.h). The notch is as wide as those shares add up to."""
    gains, waveform = replica.gains, replica.waveform
    levels = np.abs(np.fft.fft(np.concatenate([gains, gains[::-1]]))) ** 2 / replica.noise
    shares = 2 * np.sqrt(levels) / (np.sqrt(levels + 4) + np.sqrt(levels))
    width = float(shares.sum()) / (2 * len(waveform.freqs))
    return Notch(waveform.edges, waveform.freqs * SYMBOL_SAMPLES, width)


def kept_shares(notches: Sequence[Notch], fit: Candidate, n_symbols: int) -> Floats | None:
    """For the four tones of each symbol in turn, the share that the notches left. None if they
    left nearly all."""
    if not notches:
        return None
    middles = (fit.freq_hz + fit.curve_hz(n_symbols)) / BAND_TONE_HZ
    tones = middles[:, None] + np.arange(-1.5, 2)
    starts = fit.start_samples + SYMBOL_SAMPLES * np.arange(n_symbols)
    kept = np.ones(tones.shape)
    for notch in notches:
        above, below = (
            np.interp(_APART + s * notch.width / 2, _APART, _HEARD_BELOW) for s in (1, -1)
        )
        # Each symbol meets the end of one of theirs, and the start of the next.
        at = (starts - notch.edges[0]) / (notch.edges[1] - notch.edges[0])
        theirs, first = np.pad(notch.tones, 1, constant_values=1e9), np.floor(at).astype(int) + 1
        early, late = (
            np.interp(tones - theirs.take(i, mode="clip")[:, None], _APART, above - below, 0, 0)
            for i in (first, first + 1)
        )
        kept *= 1 - early - (late - early) * (at % 1)[:, None]
    if kept.mean() > _UNTOUCHED:
        return None
    return np.maximum(kept, _LEAST_KEPT).astype(np.float32).reshape(-1)
