"""Recognising a message that was decoded before, which takes far less than decoding it anew."""

from collections.abc import Sequence
from math import log, log2, sqrt
from typing import NamedTuple

import numpy as np

from wspr.kernels.arrays import Floats, Words
from wspr.kernels.finding.search import match
from wspr.protocol.code import payload_tones
from wspr.protocol.constants import INTERLEAVE, N_SYMBOLS, PAYLOAD_BITS, POWERS_DBM, TAIL_BITS
from wspr.protocol.message import join_fields, split_fields, unpack
from wspr.stages.band import Band, Candidate, Span, start_to_dt_s
from wspr.stages.deep.alignment import Alignment, align
from wspr.stages.deep.channel import Channel, Tracked, track_fit
from wspr.stages.deep.evidence import Verdict, lopsidedness_bits
from wspr.stages.deep.ordered_statistics import code_words
from wspr.stages.front.stft import BIN_HZ, MIDDLE_BIN, N_BINS
from wspr.stages.front.waterfall import HOP_SAMPLES, Waterfall, to_bin, to_frames
from wspr.stages.workspace import Workspace


class Station(NamedTuple):
    """A message that was decoded blind, and where."""

    payload: int
    freq_hz: float
    dt_s: float
    drift_hz: float


class Sighting(NamedTuple):
    """A place where a station's tones may be."""

    station: Station
    candidate: Candidate
    moved: bool  # whether this is far from where it was last


class _Bars(NamedTuple):
    """What a sighting must reach. The bits are on top of log2 of the number of stations."""

    match_score: float  # deviations of noise in the waterfall
    against_noise_bits: float
    against_other_bits: float  # against some other message in the same place


# The bars against noise set how often it gets through; docs/figures.md has the rate.
_STAYED, _MOVED = _Bars(1.8, 29.0, 8.0), _Bars(3.6, 37.0, 18.0)
_STAY_BINS = 8  # about ±3 Hz
_STAY_S, _MOVE_S, _ALIGN_S = 0.25, 1.0, 0.3
_USUAL_CHANGES = (0.1, 0.05, 5e-4)  # of drift and bend in Hz, and of the clock
_CELL_LIMIT = 8.0  # times the noise: no burst counts for more
# How often a station comes back with one field changed, and the odds of that which are tolerated.
_NEW_POWER, _NEW_CALL, _NEAR_CALL, _NEW_SQUARE, _NEAR_SQUARE = 0.05, 0.05, 0.01, 0.01, 0.02
_MAX_TWIN_ODDS = 0.002


def find_stations(view: Waterfall, stations: Sequence[Station], range_hz: Span) -> list[Sighting]:
    """Look for each station's own tones, where it was and across the band. Best first."""
    excess = np.minimum(
        view.power * (1 / np.maximum(view.mean, view.noise)), np.float32(_CELL_LIMIT)
    )
    excess -= 1
    x = np.linspace(-0.5, 0.5, N_SYMBOLS)
    low, high = to_bin(range_hz[0]), to_bin(range_hz[1])
    found = []
    for station in stations:
        tones = payload_tones(station.payload)
        offsets = (2.0 * tones - 3 + np.rint(x * station.drift_hz / BIN_HZ)).astype(np.int32)
        near = to_bin(station.freq_hz) - _STAY_BINS // 2
        places = [
            _match(excess, station, offsets, range(near, near + _STAY_BINS), _STAY_S),
            _match(excess, station, offsets, range(low, high + 1), _MOVE_S),
        ]
        for place, bars in zip(places, (_STAYED, _MOVED), strict=True):
            is_new = bars is _STAYED or place[:2] != places[0][:2]
            if is_new and place.score > bars.match_score and low <= to_bin(place.freq_hz) <= high:
                found.append(Sighting(station, place, bars is _MOVED))
    return sorted(found, key=lambda sighting: -sighting.candidate.score)


def _match(
    excess: Floats, station: Station, offsets: np.ndarray, bins: range, reach_s: float
) -> Candidate:
    lowest, end = -int(offsets.min()), N_BINS - int(offsets.max())
    n_bins = min(len(bins) + 7, end - lowest) // 8 * 8
    first_bin = min(max(bins.start, lowest), end - n_bins)
    starts = to_frames((station.dt_s - reach_s, station.dt_s + reach_s))
    total, start, centre = match(
        excess, offsets, starts=starts, bins=range(first_bin, first_bin + n_bins)
    )
    freq_hz, dt_s = (centre - MIDDLE_BIN) * BIN_HZ, start_to_dt_s(start * HOP_SAMPLES)
    return Candidate(freq_hz, dt_s, station.drift_hz, score=total / sqrt(N_SYMBOLS))


def recognise(
    band: Band, sighting: Sighting, n_stations: int, *, work: Workspace | None = None
) -> tuple[Alignment, Tracked | None, Verdict | None]:
    """Align on the station's tones. There is a verdict only if the message beats noise, any other
    message in its place, and its near twins."""
    payload, bars = sighting.station.payload, _MOVED if sighting.moved else _STAYED
    tones = payload_tones(payload)
    work, least = work or Workspace(), bars.match_score
    alignment = align(
        band, sighting.candidate, tones=tones, reach_s=_ALIGN_S, min_score=least, work=work
    )
    if not alignment.found:
        return alignment, None, None
    tracked = track_fit(alignment, alignment.fit, work)
    channel = tracked.channel
    word, model = code_words([payload]), channel.best_model
    score = float(channel.score_bits(model, word)[0])
    evidence = score - log2(n_stations) - lopsidedness_bits(word[0].tolist())
    evidence -= _liberties_bits(alignment.fit, sighting.station)
    against_noise = evidence + float(channel.log_likelihoods[model]) / log(2)
    if evidence < bars.against_other_bits or against_noise < bars.against_noise_bits:
        return alignment, tracked, None
    odds = _twin_odds(channel, model, payload, score)
    verdict = Verdict(payload, evidence, -log2(odds)) if odds < _MAX_TWIN_ODDS else None
    return alignment, tracked, verdict


def _liberties_bits(fit: Candidate, station: Station) -> float:
    """What noise could have gained because the fit was free to leave the station's old shape."""
    changes = (fit.drift_hz - station.drift_hz, fit.bend_hz, fit.clock_error)
    return sum(
        log2(1 + (change / usual) ** 2) / 2
        for change, usual in zip(changes, _USUAL_CHANGES, strict=True)
    )


def _twin_odds(channel: Channel, model: int, payload: int, score_bits: float) -> float:
    """The odds that what was sent differs from `payload` in one field."""
    number, middle, tag = split_fields(payload)
    message = unpack(payload)
    shifts = [dbm - message.power_dbm for dbm in POWERS_DBM] if message else []
    powers = [(number, middle, tag + (shift if tag >= 0 else -shift)) for shift in shifts]
    squares = [
        (number, (middle + 180 * e + n) % 32768, tag) for e in (-1, 0, 1) for n in (-1, 0, 1)
    ]
    calls = [
        (number + (letter - number // unit % 27) * unit, middle, tag)
        for unit in (1, 27, 27**2)
        for letter in range(27)
    ]
    odds = 1e-30
    for prior, fields in ((_NEW_POWER, powers), (_NEAR_SQUARE, squares), (_NEAR_CALL, calls)):
        twins = code_words(twin for f in fields if (twin := join_fields(*f)) != payload)
        ahead = np.minimum(channel.score_bits(model, twins) - score_bits, 30)
        odds += prior * float(np.exp2(ahead).mean())
    # There are too many other calls and squares to list; together they act as random bits.
    for prior, first, end in ((_NEW_CALL, 0, 28), (_NEW_SQUARE, 28, 43)):
        touched = _touched_by(first, end)
        odds += prior * 2 ** -float(channel.score_bits(model, code_words([payload]), touched)[0])
    return odds


def _touched_by(first: int, end: int) -> Words:
    """A word with 1s at the symbols that depend on these of the payload's bits."""
    bits = np.zeros(256, np.uint8)
    bits[INTERLEAVE[2 * first : 2 * (min(end, PAYLOAD_BITS) + TAIL_BITS)]] = 1
    return np.packbits(bits, bitorder="little").view(np.uint64)
