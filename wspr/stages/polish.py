"""Refining a fit on a code word that is nearly believed, which knows more than the sync bits."""

from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S
from wspr.stages.alignment import Alignment
from wspr.stages.band import Candidate
from wspr.stages.channel import NO_PHASE, SPREADS_HZ, Channel, Words, track_channel
from wspr.stages.workspace import Workspace

_MAX_STEPS = 4  # along each direction
_WORTH_A_STEP_BITS = 0.3


def polish(
    alignment: Alignment, fit: Candidate, model: int, word: Words, *, work: Workspace | None = None
) -> tuple[Candidate, Channel]:
    """The fit near `fit` under which `word`, one row of `code_words`, scores most.

    A wrong word gains a little too, so a score on the returned channel must be discounted.
    """
    work = work or Workspace()

    def rate(trial: Candidate) -> tuple[float, Candidate, Channel]:
        channel = track_channel(alignment.cells(trial), work=work)
        return float(channel.score_bits(model, word[None])[0]), trial, channel

    best = rate(fit)
    for step in _steps(model):
        for sign in (1, -1):
            before = best
            for _ in range(_MAX_STEPS):
                trial = rate(Candidate(*(a + sign * b for a, b in zip(best[1], step, strict=True))))
                if trial[0] < best[0] + _WORTH_A_STEP_BITS:
                    break
                best = trial
            if best is not before:
                break
    return best[1], best[2]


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
