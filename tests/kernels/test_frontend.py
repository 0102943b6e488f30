"""Filters, frames, correlators and searches, against numpy."""

import numpy as np
import pytest
from helpers import noise
from numpy.testing import assert_allclose

from wspr import _dsp
from wspr.protocol import SYNC


def padded(x, indices):
    inside = (indices >= 0) & (indices < len(x))
    return np.where(inside, np.append(x, 0)[np.where(inside, indices, -1)], 0)


@pytest.mark.parametrize("is_pcm", [False, True])
@pytest.mark.parametrize(
    ("n_before", "n_x", "n_out"), [(0, 0, 3), (5, 7, 1), (40, 4001, 259), (0, 500, 0)]
)
def test_fold_filter(n_before, n_x, n_out, is_pcm):
    before, taps, fold = noise(n_before, 3).real.copy(), noise(64, 1).real.copy(), noise(8, 2)
    pcm = np.random.default_rng(1).integers(-(2**15), 2**15, n_x, np.int16)
    x, out = pcm / np.float32(2**15), np.full(n_out, np.nan, np.complex64)
    _dsp.fold_filter(before, pcm if is_pcm else x, taps, 16, fold, out)
    windows = padded(np.append(before, x), 16 * np.arange(n_out)[:, None] + np.arange(64))
    assert_allclose(out, windows @ (taps * np.tile(fold, 8)), atol=1e-4)


def test_bin_levels():
    sums, weights, levels = np.abs(noise(512)), np.abs(noise(800, 1)), np.empty((2, 512), "f")
    sums[100:140] = 0.5
    _dsp.bin_levels(sums, 9, weights, *levels)
    mean, centres = sums / (9 * weights.mean()), np.arange(0, 513, 8)
    ranked = np.sort(mean.take(centres[:, None] + np.arange(-32, 32), mode="wrap"))[:, 21]
    assert_allclose(levels, [mean, np.interp(np.arange(512), centres, ranked / 0.972)], rtol=1e-5)


def test_steady_peaks_are_strong_narrow_and_always_on():
    cells = noise((400, 512))
    cells[:, [2, 50, 509]] += 5
    cells[:, 100] += 0.5
    cells[:, 198:203] += 5
    cells[:150, 300] += 9
    cells[300:] = 0
    power = np.abs(cells) ** 2
    mean = power[:300].mean(axis=0)
    assert _dsp.steady_peaks(power, mean, np.full(512, np.median(mean))) == [2, 50, 509]


@pytest.mark.parametrize("n_x", [0, 5, 1003])
def test_next_frames(n_x):
    x, weights, window = noise(n_x), np.abs(noise(n_x, 1)), np.abs(noise(320, 2))
    frames, power = np.full((9, 512), np.nan, np.complex64), np.full((5, 512), np.nan, np.float32)
    spectra, sums = noise((5, 512), 3), np.ones(512, np.float32)
    _dsp.next_frames(spectra, power, sums, x, weights, window, -35, 128, frames)
    expected = padded(x * weights, -35 + 128 * np.arange(9)[:, None] + np.arange(320)) * window
    assert_allclose(frames, np.pad(expected, ((0, 0), (0, 192))), atol=1e-5)
    assert_allclose(power, np.abs(spectra) ** 2, rtol=1e-5)
    assert_allclose(sums, 1 + power.sum(axis=0), rtol=1e-5)


@pytest.mark.parametrize("crash", [1.3, 30])
def test_blank(crash):
    x, recorded, out = noise(9 * 256), np.arange(9 * 256) < 2000, np.full(9 * 256, np.nan, "f")
    x *= np.repeat(np.arange(1, 10), 256) * recorded
    x[[0, 1, 700, 701, 702, 1999]] *= crash
    _dsp.blank(x, recorded.astype(np.float32) / 2, out, np.empty(9, np.float32))
    envelope = np.convolve(abs(x) ** 2, [1, 2, 3, 2, 1], "same").reshape(9, 256) + 1e-20
    medians = np.pad(np.sort(envelope[:, ::4])[:, 32], 2, "reflect")
    usual = np.median([medians[k : k + 9] for k in range(5)], axis=0)
    clipped = np.minimum(envelope, 2.5 * usual[:, None])
    is_worth_it = clipped.sum() < 0.96 * envelope.sum()
    assert is_worth_it == (crash == 30)
    ratio = (clipped / envelope).reshape(-1) if is_worth_it else 1
    assert_allclose(out, recorded * ratio / (2.5 - 1.5 * ratio), rtol=1e-4)


@pytest.mark.parametrize(
    ("start", "freq", "drift"), [(375, 0, 0), (-900, 61.3, 2.5), (7001, -70.1, -3)]
)
def test_correlate(start, freq, drift):
    x, out, i = noise(46080), np.full((162, 4), np.nan, np.float32), np.arange(162)[:, None]
    _dsp.correlate(x, start, freq, drift, out)
    lowest = freq + drift * (i - 81) / 162 - 1.5
    mixed = padded(x, start + 256 * i + np.arange(256)) * np.exp(
        -2j * np.pi * lowest * np.arange(256) / 256
    )
    assert_allclose(out, np.abs(np.fft.fft(mixed)[:, :4]), atol=0.02)


@pytest.mark.parametrize(("stride", "first_bin"), [(1, 200), (2, 0), (4, 480)])
def test_search(stride, first_bin):
    rng = np.random.default_rng(3)
    power, scale = np.abs(noise((660, 512))) ** 2, rng.uniform(0.8, 1.2, 512).astype(np.float32)
    tracks, penalties = rng.integers(-3, 4, (3, 18), np.int32), np.array([0, 3, 1], np.float32)
    best = np.full((3, 32), np.nan, np.float32)
    _dsp.search(
        power,
        scale,
        SYNC,
        -6,
        23,
        stride,
        first_bin,
        tracks,
        penalties,
        best,
        np.empty(_dsp.SCRATCH_FLOATS, np.float32),
    )

    cells = np.pad(power * scale, ((0, 0), (13, 13)), constant_values=1)
    even, odd = cells[:, :-6] + cells[:, 4:-2], cells[:, 2:-4] + cells[:, 6:]
    limit = 20 / (16 + even + odd)

    def segments(values, start):
        return np.pad(values, ((20, 20), (0, 0)))[20 + start + 4 * np.arange(162)].reshape(
            18, 9, -1
        )

    middle = -6 + 11 // stride * stride
    energy = 0.7 * np.clip(segments((even + odd - 3.8) * limit, middle).sum(axis=1), -9, 9)
    starts, signs = np.arange(-6, 17, stride), (2.0 * SYNC - 1).reshape(18, 9, 1)
    sums = np.array(
        [energy + (signs * segments((odd - even) * limit, s)).sum(axis=1) for s in starts]
    )
    bins = 10 + first_bin + np.arange(32)[:, None, None] + tracks
    scores = (
        (sums[:, np.arange(18), bins].sum(axis=-1) - penalties).transpose(1, 0, 2).reshape(32, -1)
    )
    chosen = (3 * (best[1] + 6) // stride + best[2]).astype(int)
    assert_allclose(best[0], scores.max(axis=1), atol=1.6)  # three deviations of its rounding
    assert_allclose(best[0], scores[np.arange(32), chosen], atol=1.6)
    assert (chosen == scores.argmax(axis=1)).mean() > 0.85


def test_search_does_not_overflow_on_a_perfect_signal():
    power, best = np.zeros((648, 512), np.float32), np.empty((3, 16), np.float32)
    power[4 * np.arange(162), 105 + 2 * SYNC] = 1e9
    track, scratch = np.zeros((1, 18), np.int32), np.empty(_dsp.SCRATCH_FLOATS, np.float32)
    ones = np.ones(512, np.float32)
    _dsp.search(power, ones, SYNC, 0, 1, 1, 100, track, ones[:1], best, scratch)
    assert best[0, 8] == pytest.approx(162 * 20 + 18 * 0.7 * 9 - 1, abs=1)


def test_match():
    excess, offsets = (
        noise((650, 512)).real.copy(),
        np.random.default_rng(1).integers(-5, 6, 162, np.int32),
    )
    rows, bins = np.pad(excess, ((9, 20), (0, 0))), 100 + np.arange(24)[:, None] + offsets
    sums = np.array(
        [rows[9 + start + 4 * np.arange(162), bins].sum(axis=1) for start in range(-4, 11)]
    )
    start, centre = np.unravel_index(sums.argmax(), sums.shape)
    assert _dsp.match(excess, offsets, -4, 15, 100, 24) == (
        pytest.approx(sums.max(), abs=1e-3),
        start - 4,
        centre + 100,
    )
