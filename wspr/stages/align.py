"""Alignment that uses as much phase coherence as a signal has. The loops are in csrc/align.h."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC, TONE_SPACING_HZ
from wspr.stages.band import Band, Bytes, Candidate, Complex, Doubles, start_to_dt_s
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
    cells: Complex | None  # correlator outputs [symbol, tone]; None if the score was too low
    raw_steps: Doubles

    def steps(self) -> dict[str, Candidate]:
        """The fit after each step that was taken."""
        rows = zip(STEP_NAMES, self.raw_steps.tolist(), strict=True)
        return {name: _to_candidate(row) for name, row in rows if any(row)}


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
    steps = np.empty((_dsp.LEVELS + 1, 6))
    cells = np.empty((N_SYMBOLS, 4), np.complex64)
    level, fit = _dsp.align(
        *band,
        SYNC if tones is None else tones,
        tones is not None,
        candidate.start_samples,
        candidate.freq_hz / TONE_SPACING_HZ,
        candidate.drift_hz / TONE_SPACING_HZ,
        candidate.bend_hz / TONE_SPACING_HZ,
        round(16 * reach_s / SYMBOL_S),
        min_score,
        steps,
        cells,
        (work or Workspace()).floats,
    )
    return Alignment(_to_candidate(fit), cells if level >= 0 else None, steps)


def _to_candidate(fit: Sequence[float]) -> Candidate:
    start, freq, drift, bend, clock, score = fit
    hz = TONE_SPACING_HZ
    return Candidate(freq * hz, start_to_dt_s(start), drift * hz, bend * hz, clock, score)
