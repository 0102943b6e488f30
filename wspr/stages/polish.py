"""Improving a fit by small steps, each judged by tracking the channel afresh."""

from collections.abc import Callable, Iterable

from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S
from wspr.stages.alignment import Alignment
from wspr.stages.band import Candidate
from wspr.stages.channel import NO_PHASE, SPREADS_HZ, Channel, Words, track_fit
from wspr.stages.workspace import Workspace

Tracked = tuple[Candidate, Channel]

_MAX_STEPS = 4  # along each direction
_WORTH_A_STEP = 0.3  # bits or nats
_RETIME_STEP = Candidate(0, 0.08)
_DISAGREEING_S = 0.12  # the search's own grid explains a smaller difference


def retime(alignment: Alignment, start: Tracked, searched_dt_s: float, work: Workspace) -> Tracked:
    """The start under which the symbols are likeliest, with the data still unknown.

    Alignment leans on phase, and can be half a symbol out for a signal that has little.
    """

    def rate(channel: Channel) -> float:
        return float(channel.log_likelihoods[channel.best_model])

    if abs(start[0].dt_s - searched_dt_s) > _DISAGREEING_S:
        other = start[0]._replace(dt_s=searched_dt_s, clock_error=0.0)
        channel = track_fit(alignment, other, work)
        start = (other, channel) if rate(channel) > rate(start[1]) else start
    return _climb(alignment, start, [_RETIME_STEP], rate, work)


def polish(
    alignment: Alignment, start: Tracked, model: int, word: Words, work: Workspace
) -> Tracked:
    """The nearby fit under which `word`, one row of `code_words`, scores most.

    A wrong word gains a little too, so a score on the returned channel must be discounted.
    """
    return _climb(
        alignment, start, _steps(model), lambda c: float(c.score_bits(model, word[None])[0]), work
    )


def _climb(
    alignment: Alignment,
    best: Tracked,
    steps: Iterable[Candidate],
    rate: Callable[[Channel], float],
    work: Workspace,
) -> Tracked:
    height = rate(best[1])
    for step in steps:
        for sign in (1, -1):
            before = best
            for _ in range(_MAX_STEPS):
                fit = Candidate(*(a + sign * b for a, b in zip(best[0], step, strict=True)))
                channel = track_fit(alignment, fit, work)
                if (reached := rate(channel)) < height + _WORTH_A_STEP:
                    break
                best, height = (fit, channel), reached
            if best is not before:
                break
    return best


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
