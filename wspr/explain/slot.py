"""The explanation of a whole slot, drawn from the record that the decoder kept."""

from dataclasses import asdict
from math import isfinite
from typing import Unpack

import numpy as np

from wspr.decoder.api import Decoder, engine_of
from wspr.decoder.one_slot.attempt import MIN_EVIDENCE_BITS, Attempt
from wspr.decoder.one_slot.channels import Trace
from wspr.decoder.options import InputOptions, checked_input
from wspr.explain import pictures
from wspr.explain.lessons import metric_section
from wspr.explain.page import Section
from wspr.explain.signal import signal_sections
from wspr.explain.units import FIT_HEADINGS, fit_cells
from wspr.kernels.arrays import Complex, Floats
from wspr.recordings.source import Source
from wspr.stages.band import SIGNAL_WIDTH_HZ, Span, make_band
from wspr.stages.classic.peaks import average_spectrum, spectrogram
from wspr.stages.front.stft import BIN_HZ, MIDDLE_BIN

_FRAMES_TO_A_ROW = 3  # of the waterfall: about a second
_SPOT_COLUMNS = {
    "audio Hz": "{audio_hz:6.1f}",
    "message": "{message}",
    "SNR dB": "{snr_db:z5.1f}",
    "DT s": "{dt_s:z5.2f}",
    "drift Hz": "{drift_hz:z5.1f}",
    "spread Hz": "{spread_hz:.2f}",
    "method": "{method}",
    "evidence bits": "{evidence_bits:z5.1f}",
}


def explain(
    source: Source,
    *,
    freq_hz: float | None = None,
    decoder: Decoder | None = None,
    **options: Unpack[InputOptions],
) -> list[Section]:
    """Decode a source's first slot, and say what happened: in the band, and then to one signal.

    That is the one nearest the audio frequency `freq_hz`, decoded or not; by default it is the
    decoded one that made Fano's algorithm work hardest. `options` are those of `Decoder.decode`.
    """
    if freq_hz is not None and not isfinite(freq_hz):
        raise ValueError(f"the frequency must be a number of Hz, got {freq_hz}")
    engine = engine_of(decoder)
    trace = next(engine.traces(source, checked_input(options), keep_attempts=True))
    engine.name_calls(trace.spots)
    sections = [_spots(trace)]
    if trace.spots.noise_dbfs is not None:
        sections += [*_band(trace, engine.settings.range_hz), _candidates(trace)]
    if attempt := _choose(trace, freq_hz):
        sections += signal_sections(trace, attempt)
    elif freq_hz is not None:
        text = "No candidate lies within 3 Hz: the search saw no sync pattern there."
        sections.append(Section(f"The signal at {freq_hz:g} Hz", text))
    return [*sections, metric_section()]


def _choose(trace: Trace, freq_hz: float | None) -> Attempt | None:
    def merit(attempt: Attempt) -> tuple[bool, bool, float]:
        tree, is_decoded = attempt.tree, bool(attempt.method)
        by_search = bool(is_decoded and tree and tree.payload is not None)
        return is_decoded, by_search, tree.cycles if tree else attempt.fit.score

    if freq_hz is None:
        return max(trace.attempts, key=merit, default=None)

    def off_hz(attempt: Attempt) -> float:
        return abs(trace.slot.tuning.audio_hz(attempt.fit.freq_hz) - freq_hz)

    def closeness(attempt: Attempt) -> tuple[bool, float]:
        hz = off_hz(attempt)
        return (hz < 1.5, -hz) if attempt.method else (False, attempt.candidate.score / (1 + hz))

    near = [attempt for attempt in trace.attempts if off_hz(attempt) < SIGNAL_WIDTH_HZ / 2]
    return max(near, key=closeness, default=None)


def _spots(trace: Trace) -> Section:
    spots = trace.spots
    rows = [[cell.format_map(asdict(spot)) for cell in _SPOT_COLUMNS.values()] for spot in spots]
    when = f" in the slot of {spots.time:%Y-%m-%d %H:%M} UTC" if spots.time else ""
    text = " ".join([f"Decoded{when}: {len(spots)}.", *(f"Note: {note}." for note in spots.notes)])
    return Section("Spots", text, [[*_SPOT_COLUMNS], *rows] if rows else (), {"spots": spots})


def _band(trace: Trace, range_hz: Span) -> list[Section]:
    gain, in_audio = np.float32(1 / np.abs(trace.before).max()), trace.slot.tuning.audio_hz

    def power_of(samples: Complex) -> Floats:
        n_frames = max(len(samples) // 128, _FRAMES_TO_A_ROW)
        return spectrogram(make_band(samples * gain))[:n_frames] + np.float32(1e-20)

    before, after = power_of(trace.before), power_of(trace.after)
    span_hz = min(max(-range_hz[0], range_hz[1]) + 10, 186)
    spectrum = average_spectrum(before, span_hz=span_hz)
    reach = len(spectrum.freq_hz) // 2
    noise = np.percentile(spectrum.averaged, 30)

    def rows_db(power: Floats) -> Floats:
        n_frames = len(power) // _FRAMES_TO_A_ROW * _FRAMES_TO_A_ROW
        whole = power[:n_frames, MIDDLE_BIN - reach : MIDDLE_BIN + reach + 1]
        rows = whole.reshape(-1, _FRAMES_TO_A_ROW, 2 * reach + 1).mean(axis=1)
        return np.asarray(10 * np.log10(rows / noise))

    edge_hz, rate_hz = (reach + 0.5) * BIN_HZ, trace.slot.tuning.rate_hz
    first_s = -trace.slot.lead_samples / rate_hz
    extent = in_audio(-edge_hz), in_audio(edge_hz), first_s, first_s + len(trace.before) / rate_hz
    tried = [(in_audio(a.fit.freq_hz), bool(a.method)) for a in trace.attempts]
    return [
        Section(
            "Waterfall",
            "Time runs upward and darker is stronger; a transmission is a stripe 6 Hz wide, and a "
            "triangle marks each spot. What is still dark after subtraction was not decoded. The "
            "weakest spots are too faint to see at all.",
            data={
                "before_db": rows_db(before),
                "after_db": rows_db(after),
                "extent": extent,
                "spots": list(trace.spots),
            },
            draw=pictures.waterfalls,
            height_inches=6.4,
        ),
        Section(
            "Spectrum and candidates",
            "The waterfall averaged over time, then smoothed over the width of one signal. Circles "
            "are the candidates that were tried. The classic chain takes only this curve's peaks; "
            "the deep search looks for the sync pattern, and so finds signals that make no peak.",
            data={
                "audio_hz": np.array([in_audio(hz) for hz in spectrum.freq_hz]),
                "averaged_db": 10 * np.log10(spectrum.averaged / noise),
                "smoothed_db": 10 * np.log10(spectrum.smoothed),
                "decoded_hz": np.array([hz for hz, decoded in tried if decoded]),
                "failed_hz": np.array([hz for hz, decoded in tried if not decoded]),
            },
            draw=pictures.spectrum,
        ),
    ]


def _candidates(trace: Trace) -> Section:
    rows = []
    for attempt in trace.attempts:
        hz, *rest = fit_cells(trace, attempt.fit)
        evidence = f"{attempt.verdict.evidence_bits:z5.1f}" if attempt.verdict else ""
        outcome = f"decoded by {attempt.method}" if attempt.method else attempt.outcome
        rows.append([hz, outcome, evidence, *rest])
    return Section(
        "Candidates",
        "Every attempt, in the order made; a place is tried again with more effort, or once a "
        "neighbour is gone. 'No sync' means that the pattern did not hold up on a closer look, and "
        "'too weak' that the soft bits held too little to decode; 'no steps' ends a look for a "
        "frequency that jumps, 'no second signal' one for a collision, and 'nothing beneath' one "
        "under a signal that will not decode. A new message needs "
        f"{MIN_EVIDENCE_BITS:g} bits of evidence.",
        [[FIT_HEADINGS[0], "outcome", "evidence bits", *FIT_HEADINGS[1:]], *rows],
    )
