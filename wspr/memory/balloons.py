"""Pairing a balloon's telemetry with its ordinary message of the slot before."""

from dataclasses import replace
from typing import NamedTuple

from wspr.protocol.message import Message
from wspr.spot import SlotSummary, Spot, Spots

_SLOT_S = 120
# A tracker stays within a few tenths of a hertz, and starts by GPS. Another station makes the
# pairing doubtful if it is as near, or if it starts at the same moment and is not much further.
_SAME_HZ, _SAME_START_S, _RIVAL_HZ = 0.6, 0.5, 1.5
_MAX_SLOTS = 64  # over all bands


class Ordinary(NamedTuple):
    """A message with a call and a square."""

    audio_hz: float
    dt_s: float
    call: str
    square: str


class BalloonMemory:
    """The ordinary messages of the latest slots."""

    def __init__(self) -> None:
        self._timed: dict[tuple[str, float], list[Ordinary]] = {}  # by band and time
        self._untimed: tuple[float, list[Ordinary]] = (0.0, [])  # the last slot, by its offset

    def add_telemetry(self, spots: Spots, slot: SlotSummary) -> None:
        """Read the telemetry among one slot's spots, in place."""
        if any(map(is_telemetry, spots)):
            self._read(spots, slot)
        self._remember(spots, slot)

    def _read(self, spots: Spots, slot: SlotSummary) -> None:
        from wspr.protocol.telemetry import read_telemetry

        readings = {i: found for i, s in enumerate(spots) if (found := read_telemetry(_message(s)))}
        earlier = self._before(slot, spots.notes) if readings else []
        for i, (telemetry, subsquare) in readings.items():
            near = [o for o in earlier if _may_be(spots[i], o)]
            if len(near) == 1 and _follows(spots[i], near[0], spots):
                telemetry = replace(telemetry, call=near[0].call, grid=near[0].square + subsquare)
            spots[i] = replace(spots[i], telemetry=telemetry)

    def _before(self, slot: SlotSummary, notes: list[str]) -> list[Ordinary]:
        if not slot.time:  # then only a slot of the same recording is known to be the one before
            offset_s, heard = self._untimed
            return heard if abs(slot.offset_s - offset_s - _SLOT_S) < _SLOT_S / 4 else []
        return self._fetch(_band(slot), slot.time.timestamp() - _SLOT_S, notes)

    def _remember(self, spots: Spots, slot: SlotSummary) -> None:
        heard = [
            Ordinary(spot.audio_hz, spot.dt_s, spot.call, spot.grid[:4])
            for spot in spots
            if spot.call and spot.grid and spot.mode == "wspr" and not is_telemetry(spot)
        ]
        self._untimed = slot.offset_s, [] if slot.time else heard
        if slot.time and heard:
            self._keep(_band(slot), slot.time.timestamp(), heard, spots.notes)

    def _fetch(self, band: str, time_s: float, notes: list[str]) -> list[Ordinary]:
        return self._timed.get((band, time_s), [])

    def _keep(self, band: str, time_s: float, heard: list[Ordinary], notes: list[str]) -> None:
        self._timed[band, time_s] = heard
        if len(self._timed) > _MAX_SLOTS:
            del self._timed[next(iter(self._timed))]


def is_telemetry(spot: Spot) -> bool:
    """Whether its call has the form that trackers fill with data, basic or extended."""
    return _message(spot).is_telemetry


def _band(slot: SlotSummary) -> str:
    return f"{round(slot.dial_hz / 1e3)}kHz" if slot.dial_hz else "unknown"


def _message(spot: Spot) -> Message:
    is_plain = spot.mode == "wspr" and spot.grid and spot.call_hash is None
    return Message(1 if is_plain else 0, spot.call, spot.grid, spot.power_dbm)


def _may_be(spot: Spot, ordinary: Ordinary) -> bool:
    is_together = abs(spot.dt_s - ordinary.dt_s) < _SAME_START_S
    return abs(spot.audio_hz - ordinary.audio_hz) < (_RIVAL_HZ if is_together else _SAME_HZ)


def _follows(spot: Spot, ordinary: Ordinary, spots: Spots) -> bool:
    """Whether it is that station's telemetry, and no other spot of its slot could be."""
    near = [other for other in spots if _may_be(other, ordinary)]
    rivals = [o for o in near if is_telemetry(o) or o.call == ordinary.call]
    is_near = abs(spot.audio_hz - ordinary.audio_hz) < _SAME_HZ
    return is_near and abs(spot.dt_s - ordinary.dt_s) < _SAME_START_S and len(rivals) == 1
