"""Slots with known contents, for tests, benchmarks and teaching."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from wspr.protocol.baseband import (
    AUDIO_RATE_HZ,
    BASEBAND_RATE_HZ,
    CENTRE_HZ,
    NOMINAL_START_S,
    SLOT_S,
    SNR_BANDWIDTH_HZ,
)
from wspr.protocol.code import encode
from wspr.protocol.constants import N_SYMBOLS, POWERS_DBM, SYMBOL_S, TONE_SPACING_HZ

__all__ = ["Transmission", "random_transmissions", "simulate_audio", "simulate_baseband"]

Seed = int | np.random.Generator | None
_NOISE_RMS = 0.01  # of audio, unless the signals would clip
_LETTERS = list("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
_LIMITS = {
    "snr_db": (-100, 100), "audio_hz": (1315, 1685), "dt_s": (-1e6, 1e6),
    "drift_hz": (-100, 100), "bend_hz": (-100, 100), "spread_hz": (0, 20),
    "clock_error": (-0.2, 0.2), "spacing_error": (-1, 1), "phase_jump_rad": (0, 100),
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Transmission:
    """One station, and what its transmitter and its path do to the signal."""

    message: str
    snr_db: float = -15.0  # in 2500 Hz, on average
    audio_hz: float = CENTRE_HZ  # at mid-transmission
    dt_s: float = 0.0
    drift_hz: float = 0.0  # from the first symbol to the last
    bend_hz: float = 0.0  # how far a parabola takes both ends above that line
    spread_hz: float = 0.0  # Doppler spread of Rayleigh fading: two standard deviations
    clock_error: float = 0.0  # relative error of the symbol length
    spacing_error: float = 0.0  # relative error of the tone spacing
    phase_jump_rad: float = 0.0  # rms, at each new symbol

    def __post_init__(self) -> None:
        encode(self.message)
        for name, (least, most) in _LIMITS.items():
            if not least <= getattr(self, name) <= most:
                raise ValueError(
                    f"{name} must be from {least:g} to {most:g}, got {getattr(self, name)}"
                )


def random_transmissions(count: int, *, seed: Seed = None) -> list[Transmission]:
    """Made-up stations as a band has them: most are weak and stable, and all fade."""
    rng = np.random.default_rng(seed)

    def letters(n: int, among: int = 26) -> str:
        return "".join(rng.choice(_LETTERS[:among], n))

    def station() -> Transmission:
        prefix = rng.choice(list("FGKMNW")) if rng.random() < 0.35 else letters(2, 16)
        call = f"{prefix}{rng.integers(10)}{letters(int(rng.integers(2, 4)))}"
        grid = f"{letters(1, 18)}{rng.choice(_LETTERS[4:16])}{rng.integers(100):02d}"
        unstable = rng.random() < 0.3
        return Transmission(
            f"{call} {grid} {rng.choice(POWERS_DBM[:15])}",
            snr_db=min(-36 + rng.exponential(12), 10),
            audio_hz=CENTRE_HZ + rng.uniform(-100, 100),
            dt_s=float(np.clip(0.3 + 0.6 * rng.standard_t(2), -4, 5)),
            drift_hz=rng.normal(0, 1.2) * unstable,
            bend_hz=rng.normal(0, 0.2) * unstable,
            spread_hz=10 ** rng.uniform(-1.3, -0.1),
        )

    return [station() for _ in range(count)]


def simulate_baseband(
    transmissions: Iterable[Transmission], *, seed: Seed = None, length_s: float = SLOT_S
) -> NDArray[np.complex64]:
    """Complex samples at 375 Hz, centred on 1500 Hz, in white noise of unit power."""
    rng = np.random.default_rng(seed)
    signals = _signals(transmissions, rng, length_s)
    return (signals + _complex_noise(rng, len(signals))).astype(np.complex64)


def simulate_audio(
    transmissions: Iterable[Transmission],
    *,
    seed: Seed = None,
    length_s: float = SLOT_S,
    rate: int = AUDIO_RATE_HZ,
) -> NDArray[np.float32]:
    """Audio in white noise, within ±1."""
    if not 4000 <= rate <= 384_000:
        raise ValueError(f"rate must be from 4000 to 384000 Hz, got {rate}")
    rng = np.random.default_rng(seed)
    audio = _to_audio(_signals(transmissions, rng, length_s), length_s, rate)
    audio += rng.standard_normal(len(audio))
    return np.asarray(audio * min(_NOISE_RMS, 0.9 / np.abs(audio).max()), np.float32)


def _to_audio(signals: NDArray[np.complex128], length_s: float, rate: int) -> NDArray[np.float64]:
    """Baseband as audio, on the scale at which its SNRs hold in white noise of unit power."""
    n_samples = round(length_s * rate)
    spectrum = np.zeros(n_samples // 2 + 1, complex)
    lowest = round(CENTRE_HZ * length_s) - len(signals) // 2
    spectrum[lowest : lowest + len(signals)] = np.fft.fftshift(np.fft.fft(signals))
    return np.asarray(np.fft.irfft(spectrum, n_samples) * np.sqrt(rate / BASEBAND_RATE_HZ))


def _signals(
    transmissions: Iterable[Transmission], rng: np.random.Generator, length_s: float
) -> NDArray[np.complex128]:
    if not (isfinite(length_s) and length_s >= 1):
        raise ValueError(f"length_s must be at least 1, got {length_s}")
    total = np.zeros(round(length_s * BASEBAND_RATE_HZ), complex)
    for sent in transmissions:
        start_s, symbol_s = NOMINAL_START_S + sent.dt_s, SYMBOL_S * (1 + sent.clock_error)
        first = int(np.ceil(start_s * BASEBAND_RATE_HZ))
        indices = first + np.arange(int(N_SYMBOLS * symbol_s * BASEBAND_RATE_HZ))
        burst = _burst(sent, indices / BASEBAND_RATE_HZ - start_s, symbol_s, rng)
        if sent.spread_hz:
            burst *= _fading(rng, sent.spread_hz, len(burst))
        inside = (indices >= 0) & (indices < len(total))
        power = 10 ** (sent.snr_db / 10) * SNR_BANDWIDTH_HZ / BASEBAND_RATE_HZ
        total[indices[inside]] += np.sqrt(power) * burst[inside]
    return total


def _burst(
    sent: Transmission, time_s: NDArray[np.float64], symbol_s: float, rng: np.random.Generator
) -> NDArray[np.complex128]:
    tones_hz = (encode(sent.message) - 1.5) * TONE_SPACING_HZ * (1 + sent.spacing_error)
    symbol = np.clip(time_s // symbol_s, 0, N_SYMBOLS - 1).astype(int)
    turns = (np.cumsum(tones_hz) - tones_hz)[symbol] * symbol_s
    turns += tones_hz[symbol] * (time_s - symbol * symbol_s)
    half_s = N_SYMBOLS * symbol_s / 2
    x = time_s / half_s - 1
    turns += (
        half_s * x * (sent.audio_hz - CENTRE_HZ + x * (sent.drift_hz / 4 + x * sent.bend_hz / 3))
    )
    jumps_rad = np.cumsum(rng.normal(0, sent.phase_jump_rad, N_SYMBOLS))[symbol]
    return np.asarray(np.exp(1j * (2 * np.pi * (turns + rng.random()) + jumps_rad)))


def _fading(rng: np.random.Generator, spread_hz: float, length: int) -> NDArray[np.complex128]:
    doppler_hz = np.fft.fftfreq(1 << 17, 1 / BASEBAND_RATE_HZ)
    near = np.abs(doppler_hz) <= 4 * spread_hz
    spectrum = np.zeros(len(doppler_hz), complex)
    spectrum[near] = _complex_noise(rng, int(near.sum())) * np.exp(
        -((doppler_hz[near] / spread_hz) ** 2)
    )
    gains = np.fft.ifft(spectrum)[:length]
    return np.asarray(gains / np.sqrt(np.mean(np.abs(gains) ** 2)))


def _complex_noise(rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
    return np.asarray(rng.standard_normal(2 * count).view(complex) / np.sqrt(2))
