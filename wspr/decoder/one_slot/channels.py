"""One slot from its samples to its spots, over each of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.passes import Passes
from wspr.decoder.one_slot.report import distinct, gap_note, length_notes, noise_dbfs, to_spots
from wspr.decoder.one_slot.residual import Signal
from wspr.decoder.settings import Settings
from wspr.kernels.arrays import Complex
from wspr.protocol.baseband import BASEBAND_RATE_HZ
from wspr.protocol.mode import Mode
from wspr.recordings.slots import Slot
from wspr.spot import Spot, Spots
from wspr.stages.band import Span, make_band
from wspr.stages.deep.recall import Station
from wspr.stages.workspace import Workspace


@dataclass(slots=True, eq=False, repr=False)
class Trace:
    """What the decoder did with one slot, on the channel that gave the most."""

    slot: Slot
    spots: Spots
    before: Complex  # the baseband as it came, and
    residual: Complex  # with everything subtracted, after it was multiplied by
    gain: float = 1.0
    has_bumps: bool = False  # whether anything but noise gave no spot, on any channel
    strays: list[Spot] = field(default_factory=list)  # those outside the ranges that were set
    attempts: list[Attempt] = field(default_factory=list)  # in order; kept only when asked for
    signals: list[Signal] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)  # decoded blind, for recall to remember

    @property
    def usual(self) -> Spots:
        """The spots but for strays, which say nothing of the receiver's clock or tuning."""
        return Spots(spot for spot in self.spots if spot not in self.strays)

    @property
    def after(self) -> Complex:
        """What is left of `before`, on the same scale."""
        return self.residual[: len(self.before)] * np.float32(1 / self.gain)


def decode_channels(
    slot: Slot,
    settings: Settings,
    deadline: float,
    work: Workspace,
    stations: Sequence[Station] = (),
    earlier: Sequence[Spot] = (),
    keep_attempts: bool = False,
) -> Trace:
    """Decode a slot, until the monotonic clock reaches `deadline`. Hashed calls stay unresolved.

    `earlier` has the spots of the slot before, which a wide search may find again.
    """
    spots = Spots(time=slot.time, notes=slot.notes)
    trace = Trace(slot, spots, slot.samples[0], slot.samples[0])
    channels = slot.distinct_channels()
    lead_s = slot.lead_samples / BASEBAND_RATE_HZ
    dt_range_s = (slot.dt_range_s[0] + lead_s, slot.dt_range_s[1] + lead_s)
    known = [station._replace(dt_s=station.dt_s + lead_s) for station in stations]
    unwanted: list[Spot] = []  # a weaker copy of one of these is no spot either
    for index, (samples, gain) in enumerate(channels):
        run = partial(_run, settings, dt_range_s, deadline, work, known, keep_attempts)
        passes = run(samples * np.float32(gain))
        if (gap := passes.find_gap(samples * np.float32(gain))) is not None:
            mended = run(gap.mend(samples) * np.float32(gain))
            if len(mended.residual.signals) > len(passes.residual.signals):
                passes, samples = mended, gap.mend(samples)
                spots.notes.append(gap_note(gap, slot))
        residual = passes.residual
        signals = [signal for signal in residual.signals if signal.is_wanted]
        found = to_spots(signals, residual.hearing, slot)
        spots += found
        spots.notes += length_notes(signals, found, work.mode)
        trace.strays += [
            s for s, signal in zip(found, signals, strict=True) if passes.is_stray(signal)
        ]
        if giants := [signal for signal in residual.signals if not signal.is_wanted]:
            unwanted += to_spots(giants, residual.hearing, slot)
        spots.cut_short |= passes.cut_short
        if settings.recall:
            trace.stations += _to_remember(signals, lead_s, work.mode)
        if not index or len(signals) > len(trace.signals):
            trace.before, trace.residual, trace.gain = samples, residual.band.samples, gain
            trace.attempts, trace.signals = passes.attempts or [], signals
            spots.noise_dbfs = noise_dbfs(residual.hearing, slot, settings.range_hz, gain)
        trace.has_bumps |= bool(giants or trace.strays) or residual.hearing.levels().has_bumps()
    spots[:] = [spot for spot in distinct([*spots, *unwanted], earlier) if spot not in unwanted]
    spots.notes += [] if channels else ["it is silent"]
    if spots.cut_short:
        spots.notes.append(f"cut short by the budget of {settings.budget_s:g} s")
    return trace


def _run(
    settings: Settings,
    dt_range_s: Span,
    deadline: float,
    work: Workspace,
    stations: Sequence[Station],
    keep_attempts: bool,
    samples: Complex,
) -> Passes:
    passes = Passes(make_band(samples), settings, dt_range_s, deadline, work, keep_attempts)
    passes.run(stations)
    return passes


def _to_remember(signals: list[Signal], lead_s: float, mode: Mode) -> list[Station]:
    stations = []
    for signal in signals:
        fit, message = signal.replica.fit, mode.unpack(signal.payload)
        if signal.attempt.method != "recall" and message and not message.is_telemetry:
            stations.append(Station(signal.payload, fit.freq_hz, fit.dt_s - lead_s, fit.drift_hz))
    return stations
