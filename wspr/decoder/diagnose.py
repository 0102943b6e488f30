"""Telling the user why a slot gave nothing, where that can be seen."""

from wspr.decoder.pipeline import Pipeline
from wspr.decoder.residual import Residual
from wspr.decoder.settings import MAX_OFFSET_HZ, Settings
from wspr.protocol.constants import CENTRE_HZ
from wspr.spot import Spots
from wspr.stages.band import Band, Candidate, Complex
from wspr.stages.workspace import Workspace

_PLAIN_LEVEL = 2.0  # times the noise, in a bin's mean: a signal of about -26 dB
# The median start that means a wrong clock: one station may be late, but several seldom are.
_WRONG_CLOCK_S, _ENOUGH_STATIONS, _WRONG_FOR_ANY_S = 2.0, 3, 5.0
_FAR_DT_S = 70.0
_WIDEST_HZ = CENTRE_HZ - MAX_OFFSET_HZ, CENTRE_HZ + MAX_OFFSET_HZ
_OUTSIDE_NOTE = "a signal lies outside the audio range: try --audio-range {:g} {:g}".format(
    *_WIDEST_HZ
)


def clock_note(spots: Spots, slowness: int) -> list[str]:
    """A warning if the spots say that the receiver's clock is wrong."""
    dt_s = spots.median_dt_s or 0.0
    limit_s = _WRONG_CLOCK_S if len(spots) >= _ENOUGH_STATIONS else _WRONG_FOR_ANY_S
    if abs(dt_s) < limit_s * slowness:
        return []
    return [f"signals start {abs(dt_s):.1f} s {'late' if dt_s > 0 else 'early'}: the clock is off"]


def why_nothing(
    residual: Residual,
    settings: Settings,
    dt_range_s: tuple[float, float],
    lead_s: float,
    deadline: float,
    work: Workspace,
) -> list[str]:
    """If something strong is left undecoded, see whether another option would decode it."""
    if residual.signals:
        return [_OUTSIDE_NOTE]
    view, (samples, weights) = residual.hearing.levels(), residual.band
    if not (view.mean > _PLAIN_LEVEL * view.noise).any():
        return []
    usual = Settings(depth="fast", audio_range_hz=settings.audio_range_hz)

    def probe(copy: Complex, quick: Settings, starts_s: tuple[float, float]) -> list[Candidate]:
        pipeline = Pipeline(Band(copy, weights), quick, starts_s, deadline, work)
        pipeline.run()
        return [signal.replica.fit for signal in pipeline.residual.signals]

    if probe(samples.conj(), usual, dt_range_s):
        return ["the spectrum is mirrored (lower sideband, or I and Q swapped): try --mirror"]
    for fit in probe(samples.copy(), usual, (lead_s - _FAR_DT_S, lead_s + _FAR_DT_S)):
        if not dt_range_s[0] <= fit.dt_s <= dt_range_s[1]:
            dt_s = round(fit.dt_s - lead_s)
            return [
                f"a signal starts at {dt_s:+d} s: the clock is off; "
                f"try --dt-range {dt_s - 9} {dt_s + 9}"
            ]
    for fit in probe(samples.copy(), Settings(depth="fast", audio_range_hz=_WIDEST_HZ), dt_range_s):
        if not settings.range_hz[0] <= fit.freq_hz <= settings.range_hz[1]:
            return [_OUTSIDE_NOTE]
    return []
