"""Soft bits from a tracked channel gain. The loops are in csrc/observe.h and csrc/track.h."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC
from wspr.stages.band import Complex, Floats
from wspr.stages.workspace import Workspace

Words = NDArray[np.uint64]

# The Doppler spreads that are tracked side by side; the last leaves no phase from symbol to symbol.
SPREADS_HZ = (0.004, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 5.0)
NO_PHASE = len(SPREADS_HZ)  # a further model, which looks at magnitudes alone


def _fading_models() -> Floats:
    """Each spread as a two-pole Butterworth process, in the layout that csrc/track.h describes."""
    angle = np.pi * np.array(SPREADS_HZ) * SYMBOL_S / np.sqrt(2) * 0.85
    decay, cos, sin = np.exp(-angle), np.cos(angle), np.sin(angle)
    a, b, d = decay * (cos + sin), decay * np.sqrt(2) * sin, decay * (cos - sin)
    return np.array([a, b, -b, d, 1 - a * a - b * b, b * (a - d), 1 - b * b - d * d], np.float32)


_MODELS = _fading_models()


class Channel(NamedTuple):
    """What the symbols say under each model of fading. Models are indices of `SPREADS_HZ`."""

    best_model: int
    log_likelihoods: Floats  # of each model, against noise alone
    all_llrs: Floats  # [symbol, model]
    gains: Complex  # [symbol, model]
    symbols: Floats
    backward: Floats

    def llrs(self, model: int) -> Floats:
        """log P(1) / P(0) for each data bit, in the order on the air."""
        return (self.symbols[:, -1] if model == NO_PHASE else self.all_llrs[:, model]).copy()

    def score_bits(self, model: int, words: Words) -> Floats:
        """log2 of how much likelier each code word is than a random one."""
        if model == NO_PHASE:
            ones = 2 / (1 + np.exp(-np.clip(self.symbols[:, -1], -6, 6)))
            bits = np.unpackbits(words.view(np.uint8), axis=1, count=N_SYMBOLS, bitorder="little")
            return np.asarray(np.where(bits, np.log2(ones), np.log2(2 - ones)).sum(axis=1))
        scores = np.empty(len(words), np.float32)
        _dsp.score_words(self.symbols, _MODELS, model, self.backward, words, scores)
        return scores


def track_channel(cells: Complex, *, work: Workspace | None = None) -> Channel:
    """Follow the complex gain through a candidate's correlator outputs, with the data unknown."""
    symbols = np.empty((N_SYMBOLS, 8), np.float32)
    llrs = np.empty((N_SYMBOLS, _dsp.MODELS), np.float32)
    gains = np.empty((N_SYMBOLS, _dsp.MODELS), np.complex64)
    likelihoods = np.empty(_dsp.MODELS, np.float32)
    backward = np.empty((N_SYMBOLS * _dsp.MESSAGE_ROWS, _dsp.MODELS), np.float32)
    scratch = (work or Workspace()).floats
    _dsp.track(cells, SYNC, _MODELS, symbols, llrs, gains, likelihoods, backward, scratch)
    return Channel(int(likelihoods.argmax()), likelihoods, llrs, gains, symbols, backward)


def information_bits(llrs: Floats) -> float:
    """How much these soft bits claim to know. A message needs about 50.

    >>> information_bits(np.zeros(162, np.float32))
    0.0
    """
    # Twice the chance of error, to the power 0.76, is within 0.01 bit of the binary entropy.
    doubt = 1 - np.tanh(llrs * np.float32(0.5)) ** 2
    return len(llrs) - float((doubt ** np.float32(0.76)).sum())
