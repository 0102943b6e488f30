"""Soft bits from a tracked channel gain. The loops are in csrc/observe.h and csrc/track.h."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC
from wspr.stages.band import Bytes, Candidate, Complex, Doubles, Floats
from wspr.stages.workspace import Workspace

Words = NDArray[np.uint64]

# The Doppler spreads that are tracked side by side.
SPREADS_HZ = (0.004, 0.02, 0.055, 0.11, 0.2, 0.36, 0.65, 1.2)
NO_PHASE = len(SPREADS_HZ)  # a further model, which looks at magnitudes alone
# A spread signal spills into the tones where noise is measured, so it is stronger than it looks.
_SPILL_PER_HZ = 0.3
_MAX_LLR = 6.0  # without phase, so that no one symbol decides a score; csrc/climb.h has the same


def _fading_models(spreads_hz: Doubles) -> Floats:
    """Two-pole Butterworth processes, as the columns of the table that csrc/track.h describes."""
    time = (np.arange(8) + 0.5) / 8  # in symbols
    shapes = np.array([np.ones(8), (time - 0.5) / time.std()]) / 8
    radians_per_symbol = np.pi * SYMBOL_S / 2**0.5 * spreads_hz[:, None, None]

    def covariance(symbols_apart: int) -> Doubles:
        angle = np.abs(time[:, None] - time + symbols_apart) * radians_per_symbol
        return np.asarray(shapes @ (np.exp(-angle) * (np.cos(angle) + np.sin(angle))) @ shapes.T)

    shows = np.sqrt(covariance(0).diagonal(axis1=1, axis2=2))
    step = covariance(1) / (shows[:, :, None] * shows[:, None, :])
    noise = np.eye(2) - step @ step.mT
    spill = 1 + _SPILL_PER_HZ * spreads_hz
    rows = [*step.reshape(-1, 4).T, *noise[:, 0].T, noise[:, 1, 1], *(shows.T * spill)]
    return np.array(rows, np.float32)


FADING_MODELS = _fading_models(np.array(SPREADS_HZ))
_EVERY_SYMBOL = ~np.zeros(4, np.uint64)
# A `Channel` of csrc/kernels.h begins with rows of one float for each model. Where its parts end:
_LLRS, _GAINS, _BACKWARD = (N_SYMBOLS * n for n in (1, 3, 3 + _dsp.MESSAGE_ROWS))
_FLOATS_IN_ROWS = (_BACKWARD + 1) * _dsp.MODELS
_RECORD_FLOATS = _FLOATS_IN_ROWS + N_SYMBOLS * 14


def data_bits(words: Words) -> Bytes:
    """The 162 data bits of each code word, in the order on the air."""
    return np.unpackbits(words.view(np.uint8), axis=-1, count=N_SYMBOLS, bitorder="little")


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

    def score_bits(self, model: int, words: Words, counted: Words = _EVERY_SYMBOL) -> Floats:
        """log2 of how much likelier each code word is than one that is random where the word
        `counted` has a 1."""
        if model == NO_PHASE:
            ones = 2 / (1 + np.exp(-np.clip(self.symbols[:, -1], -_MAX_LLR, _MAX_LLR)))
            each = np.where(data_bits(words), np.log2(ones), np.log2(2 - ones))
            return np.asarray((each * data_bits(counted)).sum(axis=1))
        scores = np.empty(len(words), np.float32)
        _dsp.score_words(self.symbols, FADING_MODELS, model, self.backward, words, counted, scores)
        return scores


class Tracked:
    """A fit, and the channel that a kernel followed along it. Kernels that align or climb end by
    tracking, because each return to Python makes threads queue for the GIL."""

    __slots__ = ("_channel", "_record", "best_model", "clarity", "fit", "information_bits", "sync")

    def __init__(
        self,
        fit: Candidate,
        record: Floats,
        summary: tuple[int, float, float],
        clarity: Floats | None = None,
    ) -> None:
        self.fit, self._record, self.clarity = fit, record, clarity
        self.best_model = summary[0]
        self.information_bits = summary[1]  # that its soft bits claim; a message needs about 50
        self.sync = summary[2]  # as `sync_quality` gives it
        self._channel: Channel | None = None

    @property
    def log_likelihood(self) -> float:
        """Of the likeliest model, against noise alone."""
        return float(self._record[_BACKWARD * _dsp.MODELS + self.best_model])

    @property
    def channel(self) -> Channel:
        """The record's parts, laid out on first use: half of all fits never get that far."""
        if not self._channel:
            rows = self._record[:_FLOATS_IN_ROWS].reshape(-1, _dsp.MODELS)
            self._channel = Channel(
                self.best_model,
                rows[_BACKWARD],
                rows[:_LLRS],
                rows[_LLRS:_GAINS].reshape(N_SYMBOLS, -1).view(np.complex64),
                self._record[_FLOATS_IN_ROWS:].reshape(N_SYMBOLS, -1),
                rows[_GAINS:_BACKWARD],
            )
        return self._channel


def new_record() -> Floats:
    """Room for a kernel to track one channel in."""
    return np.empty(_RECORD_FLOATS, np.float32)


def track_channel(cells: Complex, *, work: Workspace | None = None) -> Channel:
    """Follow the complex gain through a candidate's correlator outputs, with the data unknown."""
    return track_fit(Candidate(0.0), cells, work or Workspace()).channel


def track_fit(
    fit: Candidate, cells: Complex, work: Workspace, clarity: Floats | None = None
) -> Tracked:
    """The same for the cells of a fit, with what the decoder decides by. `clarity` is the SNR to
    expect in each symbol, as a share of the best."""
    record = new_record()
    summary = _dsp.track(cells, SYNC, FADING_MODELS, record, work.floats, clarity)
    return Tracked(fit, record, summary, clarity)
