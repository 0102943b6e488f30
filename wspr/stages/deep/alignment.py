"""Alignment that uses as much phase coherence as a signal has. The loops are in csrc/align.h."""

from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC
from wspr.stages.band import Band, Bytes, Candidate, Complex, Doubles, Floats, fit_from_kernels
from wspr.stages.deep.channel import FADING_MODELS, Tracked, new_record
from wspr.stages.workspace import Workspace

STEP_NAMES = (
    "scan of starts",
    "without phase",
    "phase held for 2 symbols",
    "phase held for 6 symbols",
    "phase held for 20 symbols",
    "phase held throughout",
)


class Alignment(NamedTuple):
    """A refined candidate. Scores are in standard deviations of noise."""

    fit: Candidate
    found: bool  # False if the scan of starts scored too little to go on
    narrowed: Floats  # the signal at 16 samples a symbol, lowest tone at 0 Hz: [real, imaginary]
    first_symbol: float  # where in those samples the fit starts
    raw_steps: Doubles

    def cells(self, near: Candidate | None = None) -> Complex:
        """Correlator outputs for the fit, or for one `near` it.

        Each symbol has a row: the four tones through a flat window, then through a rising ramp,
        which shows how the gain changed within the symbol.
        """
        cells = np.empty((N_SYMBOLS, 8), np.complex64)
        _dsp.read_cells(self.narrowed, self._change_to(near or self.fit), cells)
        return cells

    def _change_to(self, near: Candidate) -> tuple[float, ...]:
        """Where `near` lies in the narrowed signal."""
        fit = self.fit
        change = Candidate(
            near.freq_hz - fit.freq_hz,
            near.dt_s - fit.dt_s,
            near.drift_hz - fit.drift_hz,
            near.bend_hz - fit.bend_hz,
            near.clock_error,
        )
        return narrowed_units(change, self.first_symbol)

    def steps(self) -> dict[str, Candidate]:
        """The fit after each step that was taken."""
        rows = zip(STEP_NAMES, self.raw_steps.tolist(), strict=True)
        return {name: fit_from_kernels(row) for name, row in rows if any(row)}


def narrowed_units(change: Candidate, first_symbol: float = 0.0) -> tuple[float, ...]:
    """A change of fit as the kernels that read a narrowed signal take it."""
    _, freq, drift, bend, clock, _ = change.for_kernels()
    return first_symbol + change.dt_s / SYMBOL_S * 16, freq, drift, bend, clock


def align(
    band: Band,
    candidate: Candidate,
    *,
    tones: Bytes | None = None,
    reach_s: float = 0.3,
    min_score: float = 0.0,
    work: Workspace | None = None,
) -> Alignment:
    """Refine start, frequency, drift, bend and clock, from the sync bits or from known `tones`."""
    return align_and_track(band, candidate, tones, reach_s, min_score, work or Workspace())[0]


def align_and_track(
    band: Band,
    candidate: Candidate,
    tones: Bytes | None,
    reach_s: float,
    min_score: float,
    work: Workspace,
) -> tuple[Alignment, Tracked | None]:
    """`align`, and if that finds a fit, the channel along it."""
    steps, record = np.empty((_dsp.LEVELS + 1, 6)), new_record()
    narrowed = np.empty((2, _dsp.NARROWED_FLOATS), np.float32)
    start, freq, drift, bend, _, _ = candidate.for_kernels()
    found, first_symbol, fields, summary = _dsp.align(
        band.samples,
        band.weights,
        SYNC if tones is None else tones,
        tones is not None,
        start,
        freq,
        drift,
        bend,
        round(16 * reach_s / SYMBOL_S),
        min_score,
        steps,
        narrowed,
        work.floats,
        SYNC,
        FADING_MODELS,
        record,
    )
    fit = fit_from_kernels(fields)
    alignment = Alignment(fit, found, narrowed, first_symbol, steps)
    return alignment, Tracked(fit, record, summary) if found else None
