"""From a recording's blocks to baseband: which channels, which way up, and tuned to where."""

import numpy as np

from wspr.errors import RecordingError
from wspr.io.dial import DIALS_HZ
from wspr.io.names import Named, as_utc
from wspr.io.recording import (
    MAX_CHANNELS,
    MAX_DAYS,
    MAX_RATE_HZ,
    MIN_AUDIO_RATE_HZ,
    Block,
    Input,
    Recording,
    scaled,
)
from wspr.io.slots import Tuning
from wspr.protocol.constants import BASEBAND_RATE_HZ
from wspr.stages.band import Complex
from wspr.stages.conditioning import Downconverter

_MAX_SAMPLE = 1e30  # leaves room to add such samples up
_WINDOW_HZ = 100  # half the width of the WSPR window, which IQ must cover


class Tuner:
    """Checks a recording against the options, then brings its blocks to baseband."""

    def __init__(self, recording: Recording, options: Input, named: Named) -> None:
        self._rate = rate = options.rate or recording.rate
        self._mirror, self._n_frames = options.mirror, 0
        is_iq = recording.is_iq or options.iq or bool(options.centre_hz)
        is_iq = is_iq or (named.is_iq and recording.channels == 2)
        self.tuning = Tuning(
            options.dial_hz or recording.dial_hz or (None if is_iq else named.tuned_hz),
            recording.minutes or options.minutes or 2,
            is_iq,
        )
        self.time = named.time if options.time is None else as_utc(options.time)
        self._check(recording, options.channel)
        offset_hz = (
            self._tune_iq(options.centre_hz or named.tuned_hz) if is_iq else self.tuning.middle_hz
        )
        self._columns = [options.channel - 1] if options.channel else range(recording.channels)
        # WSPR-15 is WSPR played 8 times slower, so time is counted 8 times faster for it.
        speed = self.tuning.slowness
        self._converters = [
            Downconverter(rate * speed, offset_hz * speed, is_complex=is_iq)
            for _ in ([0] if is_iq else self._columns)
        ]

    def feed(self, block: Block) -> Complex:
        """The further baseband, as [channel, sample]."""
        self._n_frames += len(block)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.tuning.is_iq:
                floats = scaled(block, 0, 2.0**15) if block.dtype == np.int16 else block
                iq = np.ascontiguousarray(floats).view(np.complex64)[:, 0]
                return self._gather([self._converters[0].feed(iq.conj() if self._mirror else iq)])
            pairs = zip(self._converters, self._columns, strict=True)
            return self._gather([converter.feed(block[:, column]) for converter, column in pairs])

    def finish(self) -> Complex:
        """The baseband still inside the filters."""
        return self._gather([converter.finish() for converter in self._converters])

    @property
    def elapsed_s(self) -> float:
        """The length of what has been fed."""
        return self._n_frames / self._rate

    def _gather(self, rows: list[Complex]) -> Complex:
        baseband = np.array(rows)
        # A bad sample spreads through the filters, and here there are far fewer to check.
        if not np.abs(baseband.view(np.float32)).max(initial=0) < _MAX_SAMPLE:
            raise RecordingError("it holds a sample that is NaN, infinite or absurdly large")
        return baseband.conj() if self._mirror and not self.tuning.is_iq else baseband

    def _check(self, recording: Recording, channel: int | None) -> None:
        channels, is_iq = recording.channels, self.tuning.is_iq
        if not 1 <= channels <= MAX_CHANNELS:
            raise RecordingError(f"it has {channels} channels; the limit is {MAX_CHANNELS}")
        if is_iq and channels != 2:
            raise RecordingError(f"IQ needs 2 channels, and it has {channels}")
        if channel and channel > channels:
            raise RecordingError(f"it has no channel {channel}, only {channels}")
        least = 0.6 * BASEBAND_RATE_HZ / self.tuning.slowness if is_iq else MIN_AUDIO_RATE_HZ
        if not least <= self._rate <= MAX_RATE_HZ:
            hint = (
                "; if its two channels are I and Q, use --iq" if channels == 2 and not is_iq else ""
            )
            raise RecordingError(
                f"its rate is {self._rate:.10g} Hz; {'IQ' if is_iq else 'audio'} must have from "
                f"{least:g} to {MAX_RATE_HZ} Hz{hint}"
            )
        check_length(recording.n_frames / self._rate)

    def _tune_iq(self, centre_hz: float | None) -> float:
        """Where the middle of the WSPR window lies in IQ whose 0 Hz is at `centre_hz`."""
        if not centre_hz:
            return 0.0
        middle_hz, dial_hz = self.tuning.middle_hz, self.tuning.dial_hz
        dial_hz = dial_hz or min(DIALS_HZ.values(), key=lambda hz: abs(hz + middle_hz - centre_hz))
        offset_hz = dial_hz + middle_hz - centre_hz
        if abs(offset_hz) + _WINDOW_HZ / self.tuning.slowness > self._rate / 2:
            raise RecordingError(
                f"it covers {centre_hz:.0f} ± {self._rate / 2:.0f} Hz, which misses the WSPR "
                f"window at {dial_hz + middle_hz:.0f} Hz; check the centre and the dial"
            )
        self.tuning = self.tuning._replace(dial_hz=float(dial_hz))
        return offset_hz


def check_length(length_s: float) -> None:
    """Refuse a recording that is longer than any real one."""
    if length_s > MAX_DAYS * 86_400:
        raise RecordingError(f"it is longer than the limit of {MAX_DAYS} days")
