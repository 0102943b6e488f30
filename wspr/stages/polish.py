"""Improving a fit by small steps, each judged by tracking the channel afresh. The loops are in
csrc/climb.h."""

from wspr import _dsp
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC
from wspr.stages.alignment import Alignment, narrowed_units
from wspr.stages.band import Candidate
from wspr.stages.channel import (
    FADING_MODELS,
    NO_PHASE,
    SPREADS_HZ,
    Tracked,
    Words,
    new_record,
    track_fit,
)
from wspr.stages.workspace import Workspace

_RETIME_STEP = Candidate(0, 0.08)
_DISAGREEING_S = 0.12  # the search's own grid explains a smaller difference


def retime(alignment: Alignment, start: Tracked, searched_dt_s: float, work: Workspace) -> Tracked:
    """The start under which the symbols are likeliest, with the data still unknown.

    Alignment leans on phase, and can be half a symbol out for a signal that has little.
    """
    if abs(start.fit.dt_s - searched_dt_s) > _DISAGREEING_S:
        other = start.fit._replace(dt_s=searched_dt_s, clock_error=0.0)
        start = max(start, track_fit(other, alignment.cells(other), work), key=_log_likelihood)
    return _climb(alignment, start, [_RETIME_STEP], _log_likelihood(start), None, 0, work)


def polish(
    alignment: Alignment, start: Tracked, model: int, word: Words, work: Workspace
) -> Tracked:
    """The nearby fit under which `word`, one row of `code_words`, scores most.

    A wrong word gains a little too, so a score on the returned channel must be discounted.
    """
    height = float(start.channel.score_bits(model, word[None])[0])
    return _climb(alignment, start, _steps(model), height, word, model, work)


def _log_likelihood(tracked: Tracked) -> float:
    return float(tracked.channel.log_likelihoods[tracked.best_model])


def _climb(
    alignment: Alignment,
    start: Tracked,
    steps: list[Candidate],
    height: float,
    word: Words | None,
    model: int,
    work: Workspace,
) -> Tracked:
    fit, record = start.fit, new_record()
    taken, summary = _dsp.climb(
        alignment.narrowed,
        alignment._change_to(fit),
        [narrowed_units(step) for step in steps],
        height,
        word,
        model,
        SYNC,
        FADING_MODELS,
        record,
        work.floats,
    )
    for step, n in zip(steps, taken, strict=True):
        fit = Candidate(*(a + n * b for a, b in zip(fit, step, strict=True))) if n else fit
    return Tracked(fit, record, summary) if any(taken) else start


def _steps(model: int) -> list[Candidate]:
    """Changes of about one standard error of the blind fit, which grows with the spread."""
    spread_hz = 1.0 if model == NO_PHASE else SPREADS_HZ[model]
    late_s = 0.015 + 0.05 * spread_hz
    slip = Candidate(0, -late_s, clock_error=2 * late_s / (N_SYMBOLS * SYMBOL_S))
    steps = [Candidate(0, late_s), slip]
    if spread_hz < 1:
        hz = 0.002 + 0.15 * spread_hz
        steps += [Candidate(hz), Candidate(0, drift_hz=3 * hz), Candidate(-hz, bend_hz=3 * hz)]
    return steps
