"""Rebuilding, measuring, smoothing and subtracting a waveform, against numpy."""

import numpy as np
import pytest
from helpers import noise
from numpy.testing import assert_allclose

from wspr import _dsp, _gain

EDGES = -100.4 + 256.9 * np.arange(6)
ORIGIN, N_X = -100, 1101
BLOCK_EDGES = np.interp(np.arange(20) / 4, np.arange(6), EDGES)


def test_modulate():
    freqs, phases = np.array([0.1, -0.3, 0.02, 0.45, -0.001]), np.array([0, 10.3, -5.1, 1e4, 0.5])
    out, n = np.full(1500, np.nan, np.complex64), ORIGIN + np.arange(1500)
    _dsp.modulate(EDGES, freqs, phases, out)
    i = np.minimum(np.searchsorted(EDGES, n, "right") - 1, 4)
    expected = np.exp(2j * np.pi * (phases[i] + freqs[i] * (n - EDGES[i]))) * (n < EDGES[-1])
    assert_allclose(out, expected, atol=3e-3)


def test_despread():
    x, weights, waveform = noise(N_X), np.abs(noise(N_X, 1)), noise(1500, 2)
    gains, coverage = np.full(20, np.nan, np.complex64), np.full(20, np.nan, np.float32)
    _dsp.despread(x, weights, waveform, EDGES, gains, coverage)
    n = np.ceil(BLOCK_EDGES).astype(int)[:, None] + np.arange(64) - ORIGIN
    w, x = np.pad(weights, (100, 400))[n], np.pad(x, (100, 400))[n]
    assert_allclose(
        gains, (w * x * waveform[n].conj()).sum(axis=1) / (w.sum(axis=1) + 1e-6), atol=1e-4
    )
    assert_allclose(coverage, w.mean(axis=1), atol=1e-5)


def test_subtract():
    x, waveform, n = noise(N_X), noise(1500, 2), np.arange(N_X)
    gains = np.exp(0.3j * np.arange(20)).astype(np.complex64)
    expected = x - waveform[n - ORIGIN] * np.interp(n, BLOCK_EDGES + 31.5, gains)
    _dsp.subtract(x, waveform, EDGES, gains)
    assert_allclose(x, expected, atol=0.03)


def test_wiener():
    k = np.arange(648)
    half = noise(648) * np.sqrt(1 + 300 * np.exp(-((k / 25) ** 2)))
    spectrum = np.concatenate([half, [0], half[:0:-1].conj()]).astype(np.complex64)
    response, filtered = np.full(1296, np.nan, np.float32), np.full(1296, np.nan, np.complex64)
    floor, excess, width = _gain.wiener(spectrum, 300, 600, response, filtered)

    power = abs(half) ** 2
    level = np.array([power[max(i - i // 5 - 2, 0) : i + i // 5 + 3].mean() for i in k])
    assert floor == pytest.approx(min(power[300:600].mean(), 1.15 * power[150:300].mean()))
    end = np.flatnonzero((level < 1.3 * floor) & (k > level.argmax() + 8))[0]
    expected = (1 - floor / np.maximum(level, floor)) * (k < end)
    assert_allclose(response, np.concatenate([expected, [0], expected[:0:-1]]), atol=1e-5)
    assert_allclose(filtered, spectrum * response, atol=1e-4)
    gathered = np.cumsum(power[:end] - floor) - (power[0] - floor) / 2
    assert (excess, width) == (
        pytest.approx(2 * gathered[-1]),
        (gathered >= 0.8 * gathered[-1]).argmax(),
    )


def test_timing_effects():
    tones, gains = np.random.default_rng(1).integers(4, size=9, dtype=np.uint8), noise(36)
    effects = np.full((3, 72), np.nan, np.complex64)
    _gain.timing_effects(tones, gains, effects)
    offsets = np.repeat(tones - 1.5, 4)
    walk, late = (np.cumsum(offsets) - offsets / 2) / 4, offsets / -256
    expected = (
        2j * np.pi * gains * [late, late * ((2 * np.arange(36) + 1) / 36 - 1), walk - walk.mean()]
    )
    assert_allclose(effects, np.hstack([expected, expected[:, ::-1]]), atol=1e-4)


def test_explain_residual():
    effects, spectrum, response = (
        noise((3, 40)),
        noise(40, 1),
        np.linspace(1, 0, 40, dtype=np.float32),
    )
    sizes, gained = _gain.explain_residual(effects, spectrum, response, 2.0, (1.0, 2.0, 0.5))
    weighted = (effects.conj() * (1 - response) / 2)[:, :20]
    slope = (weighted @ spectrum[:20]).real
    expected = np.linalg.solve(
        (weighted @ effects[:, :20].T).real + np.diag([0.5, 0.125, 2]), slope
    )
    assert_allclose([*sizes, gained], [*expected, expected @ slope], atol=1e-5)


def test_turning():
    x = np.linspace(-1, 1, 648)
    rate = 0.02 - 0.03 * x / 2 + 0.01 * x**2
    terms, mean_square = _gain.turning(np.exp(2j * np.pi * np.cumsum(rate)).astype(np.complex64))
    assert_allclose(
        [*terms, mean_square**0.5], [0.02, -0.03, 0.01, np.mean(rate**2) ** 0.5], atol=5e-4
    )


def test_phase_changes():
    gains = noise(40)
    changes = abs(np.diff(gains[0::2] + gains[1::2])) ** 2
    assert_allclose(
        _gain.phase_changes(gains), [changes[0::2].mean(), changes[1::2].mean()], rtol=1e-5
    )
