"""One slot from its samples to its spots, over each of its channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.passes import Passes, Task
from wspr.decoder.one_slot.report import distinct, gap_note, length_notes, noise_dbfs, to_spots
from wspr.decoder.one_slot.residual import Residual, Signal
from wspr.kernels.arrays import Complex
from wspr.protocol.baseband import BASEBAND_RATE_HZ
from wspr.recordings.slots import Channel, Slot
from wspr.spot import Spot, Spots
from wspr.stages.band import Band, Station, make_band
from wspr.stages.workspace import Workspace

_UNHEARD_DB = -38.0  # on one antenna of several, a signal that reads lower is not there


class Origin(NamedTuple):
    """What a spot was made from."""

    signal: Signal
    residual: Band

    def spread_hz(self) -> float:
        """The width that holds the middle half of its power."""
        from wspr.stages.deep.spread import middle_half_hz

        return middle_half_hz(self.residual, self.signal.replica, Workspace(self.signal.mode))


class Trace:
    """What the decoder did with one slot, on the channel that gave the most."""

    def __init__(self, slot: Slot, spots: Spots) -> None:
        self.slot, self.spots = slot, spots
        self.before: Complex = slot.samples[0]  # the baseband as it came, and
        self.residual: Complex = self.before  # with all subtracted, after it was multiplied by
        self.gain = 1.0
        self.has_bumps = False  # whether anything but noise gave no spot, on any channel
        self.strays: list[Spot] = []  # those outside the ranges that were set
        self.attempts: list[Attempt] = []  # in order; kept only when asked for
        self.signals: list[Signal] = []
        self.origins: dict[Spot, Origin] = {}  # of spots whose calls are unnamed
        self.stations: list[Station] = []  # decoded blind, for recall to remember
        self.panes: list[Trace] = []  # the trace of each, if it has panes

    @property
    def usual(self) -> Spots:
        """The spots but for strays, which say nothing of the receiver's clock or tuning."""
        return Spots(s for s in self.spots if s not in self.strays) if self.strays else self.spots

    @property
    def after(self) -> Complex:
        """What is left of `before`, on the same scale."""
        return self.residual[: len(self.before)] * np.float32(1 / self.gain)


def decode_channels(slot: Slot, task: Task, work: Workspace, earlier: Sequence[Spot] = ()) -> Trace:
    """Decode a slot. The task's times count from the slot's start. Hashed calls stay unresolved.

    `earlier` has the spots of the slot before, which a wide search may find again.
    """
    spots = Spots(time=slot.time, notes=slot.notes)
    trace = Trace(slot, spots)
    lead_s, channels = slot.lead_samples / BASEBAND_RATE_HZ, slot.distinct_channels()
    task = task._replace(
        dt_range_s=(task.dt_range_s[0] + lead_s, task.dt_range_s[1] + lead_s),
        stations=[station._replace(dt_s=station.dt_s + lead_s) for station in task.stations],
    )
    runs = [
        _open(channel, task, work.beside() if i else work) for i, channel in enumerate(channels)
    ]
    if channels[1:] and not task.settings.classic:
        from wspr.decoder.one_slot.antennas import run_channels

        groups = [list(group) for group in run_channels(runs, work.beside())]
    else:
        groups = [[index] for index in range(len(runs))]
        for passes in runs:
            passes.run()
    for index, channel in enumerate(channels):
        if (gap := runs[index].find_gap(channel.samples, channel.gain)) is not None:
            mended = _open(
                other := channel._replace(samples=gap.mend(channel.samples)), task, work.beside()
            )
            mended.run()
            if len(mended.residual.signals) > len(runs[index].residual.signals):
                runs[index], channels[index] = mended, other
                spots.notes.append(gap_note(gap, slot))
    unwanted: list[Spot] = []  # a weaker copy of one of these is no spot either
    for group in groups:
        unwanted += _report(trace, [(channels[index], runs[index]) for index in group])
    for index, (channel, passes) in enumerate(zip(channels, runs, strict=True)):
        signals = [s for s in passes.residual.signals if s.is_wanted]
        if not index or len(signals) > len(trace.signals):
            trace.before, trace.gain, trace.signals = channel.samples, channel.gain, signals
            trace.residual, trace.attempts = (
                passes.residual.band.samples,
                passes.task.attempts or [],
            )
            if task.attempts is not None:
                trace.attempts += [signal.attempt for signal in signals if signal.is_lent]
            range_hz = task.settings.range_hz
            spots.noise_dbfs = noise_dbfs(passes.residual.hearing, slot, range_hz, channel.gain)
        trace.has_bumps |= passes.residual.hearing.levels().has_bumps()
        spots.cut_short |= passes.cut_short
    trace.has_bumps |= bool(unwanted or trace.strays)
    spots[:] = [spot for spot in distinct([*spots, *unwanted], earlier) if spot not in unwanted]
    spots.notes += [] if channels else ["it is silent"]
    if spots.cut_short:
        spots.notes.append(f"cut short by the budget of {task.settings.budget_s:g} s")
    return trace


def _open(channel: Channel, task: Task, work: Workspace) -> Passes:
    settings, attempts = task.settings, None if task.attempts is None else list[Attempt]()
    band = make_band(channel.samples, channel.gain)
    residual = Residual(band, settings.range_hz, settings.widest_hz, work)
    return Passes(residual, task._replace(attempts=attempts), work)


def _report(trace: Trace, group: list[tuple[Channel, Passes]]) -> list[Spot]:
    """Add the spots of channels that hear one band to a trace. Returns those that are unwanted."""
    slot, unwanted = trace.slot, []
    heard = [
        list(zip(p.residual.signals, to_spots(p.residual, slot, channel.gain), strict=True))
        for channel, p in group
    ]
    passes, lead_s = group[0][1], slot.lead_samples / BASEBAND_RATE_HZ
    for signal, spot in _merged(heard, group, len(slot.samples)):
        if not signal.is_wanted:
            unwanted.append(spot)
            continue
        trace.spots.append(spot)
        trace.spots.notes += length_notes(signal, spot)
        trace.origins[spot] = Origin(signal, passes.residual.band)
        trace.strays += [spot] * passes.is_stray(signal)
        fit, message = signal.replica.fit, signal.mode.unpack(signal.payload)
        if not spot.needed_memory and signal.mode.name == "wspr" and message:
            station = Station(signal.payload, fit.freq_hz, fit.dt_s - lead_s, fit.drift_hz)
            trace.stations += [] if message.is_telemetry else [station]
    return unwanted


def _merged(
    heard: list[list[tuple[Signal, Spot]]], group: list[tuple[Channel, Passes]], n_channels: int
) -> list[tuple[Signal, Spot]]:
    """One spot for each signal: where the first channel has it, and as strong as the best has."""
    if n_channels == 1:
        return heard[0]
    from wspr.decoder.one_slot.antennas import is_contradicted

    merged: dict[tuple[int, int], tuple[Signal, Spot]] = {}
    for (channel, passes), found in zip(group, heard, strict=True):
        n_seen: dict[int, int] = {}  # one message may be sent twice, in two places
        for signal, spot in sorted(found, key=lambda pair: pair[0].replica.fit.freq_hz):
            n_seen[signal.payload] = n_seen.get(signal.payload, 0) + 1
            key = signal.payload, n_seen[signal.payload]
            if is_contradicted(signal, passes.residual):
                continue
            first, best = merged.get(key, (signal, spot))
            snrs_db = list(best.channel_snrs_db or [None] * n_channels)
            for index in channel.indices:
                snrs_db[index] = (
                    spot.snr_db if spot.snr_db > _UNHEARD_DB or not signal.is_lent else None
                )
            if spot.snr_db > best.snr_db:
                best = replace(
                    best, snr_db=spot.snr_db, noise_dbfs=spot.noise_dbfs, spread_hz=spot.spread_hz
                )
            merged[key] = first, replace(best, channel_snrs_db=tuple(snrs_db))
    return list(merged.values())
