"""One slot from its samples to its spots, over each of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from time import monotonic

import numpy as np

from wspr.decoder.attempt import Attempt
from wspr.decoder.diagnose import clock_note, why_nothing
from wspr.decoder.pipeline import Pipeline
from wspr.decoder.report import distinct, noise_dbfs, to_spots
from wspr.decoder.residual import Signal
from wspr.decoder.settings import Settings
from wspr.io.slots import MIN_USEFUL_SAMPLES, Slot
from wspr.protocol.constants import BASEBAND_RATE_HZ
from wspr.protocol.message import unpack
from wspr.spot import Spot, Spots
from wspr.stages.band import Complex, make_band
from wspr.stages.recall import Station
from wspr.stages.workspace import Workspace

_SILENCE = 1e-30
_SAME_CHANNEL = 0.999  # the correlation above which a channel is a copy of another


@dataclass(slots=True, eq=False, repr=False)
class Trace:
    """What the decoder did with one slot, on the channel that gave the most."""

    slot: Slot
    spots: Spots
    before: Complex  # the baseband as it came, and
    residual: Complex  # with everything subtracted, after it was multiplied by
    gain: float = 1.0
    attempts: list[Attempt] = field(default_factory=list)  # in order; kept only when asked for
    signals: list[Signal] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)  # decoded blind, for recall to remember

    @property
    def after(self) -> Complex:
        """What is left of `before`, on the same scale."""
        return self.residual[: len(self.before)] * np.float32(1 / self.gain)


def receive(
    slot: Slot,
    settings: Settings,
    work: Workspace,
    stations: Sequence[Station] = (),
    earlier: Sequence[Spot] = (),
    *,
    keep_attempts: bool = False,
) -> Trace:
    """Decode a slot. Hashed calls are left unresolved.

    `earlier` has the spots of the slot before, which a wide search may find again.
    """
    deadline = monotonic() + (settings.budget_s or inf)
    spots = Spots(time=slot.time, notes=slot.notes)
    trace = Trace(slot, spots, slot.samples[0], slot.samples[0])
    channels = _distinct_channels(slot.samples)
    lead_s = slot.lead_samples / BASEBAND_RATE_HZ
    dt_range_s = (slot.dt_range_s[0] + lead_s, slot.dt_range_s[1] + lead_s)
    known = [station._replace(dt_s=station.dt_s + lead_s) for station in stations]
    hints = [] if channels else ["it is silent"]
    unwanted: list[Spot] = []  # a weaker copy of one of these is no spot either
    for index, (samples, gain) in enumerate(channels):
        attempts: list[Attempt] | None = [] if keep_attempts else None
        band = make_band(samples * np.float32(gain))
        pipeline = Pipeline(band, settings, dt_range_s, deadline, work, attempts)
        pipeline.run(known)
        residual = pipeline.residual
        signals = [signal for signal in residual.signals if signal.is_wanted]
        spots += to_spots(signals, residual.hearing, slot)
        if giants := [signal for signal in residual.signals if not signal.is_wanted]:
            unwanted += to_spots(giants, residual.hearing, slot)
        spots.cut_short |= pipeline.cut_short
        if settings.recall:
            trace.stations += _to_remember(signals, lead_s)
        if not index or len(signals) > len(trace.signals):
            trace.before, trace.residual, trace.gain = samples, band.samples, gain
            trace.attempts, trace.signals = attempts or [], signals
            spots.noise_dbfs = noise_dbfs(residual.hearing, slot, settings.range_hz, gain)
        if not (spots or spots.cut_short or hints or earlier):
            hints = why_nothing(residual, settings, dt_range_s, lead_s, deadline, work)
    spots[:] = [spot for spot in distinct([*spots, *unwanted], earlier) if spot not in unwanted]
    spots.notes += (
        clock_note(spots, slot.tuning.slowness) if spots else hints or _guesses(slot, len(channels))
    )
    if spots.cut_short:
        spots.notes.append(f"cut short by the budget of {settings.budget_s:g} s")
    return trace


def _distinct_channels(channels: Complex) -> list[tuple[Complex, float]]:
    """Those that are neither silent nor a copy, each with a gain that brings its peak to 1."""
    kept: list[tuple[Complex, float]] = []
    for samples in channels:
        peak = float(np.abs(samples.view(np.float32)).max(initial=0))
        if peak > _SILENCE and all(_likeness(samples, other) < _SAME_CHANNEL for other, _ in kept):
            kept.append((samples, 1 / peak))
    return kept


def _likeness(first: Complex, second: Complex) -> float:
    a, b = first.astype(complex), second.astype(complex)
    return float(abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b)))


def _to_remember(signals: list[Signal], lead_s: float) -> list[Station]:
    return [
        Station(
            s.payload, s.replica.fit.freq_hz, s.replica.fit.dt_s - lead_s, s.replica.fit.drift_hz
        )
        for s in signals
        if s.attempt.method != "recall"
        and (message := unpack(s.payload))
        and not message.is_telemetry
    ]


def _guesses(slot: Slot, n_channels: int) -> list[str]:
    n_recorded = np.count_nonzero(slot.samples.any(axis=0))
    if n_recorded < 2 * MIN_USEFUL_SAMPLES:
        length_s, needed_s = n_recorded / slot.tuning.rate_hz, 111 * slot.tuning.slowness
        return [
            f"it is too short: {length_s:.0f} s of sound, and a transmission lasts {needed_s} s"
        ]
    if len(slot.samples) == 2 and n_channels == 2:
        return ["its two channels differ; if they are I and Q, use --iq"]
    return []
