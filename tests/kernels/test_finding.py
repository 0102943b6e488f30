"""The searches and alignment, against numpy and against the truth."""

import numpy as np
import pytest
from helpers import S, baseband, noise, plain_cells
from numpy.testing import assert_allclose

from wspr.kernels.finding.alignment import read_cells
from wspr.kernels.finding.search import match, search
from wspr.protocol import SYNC, encode
from wspr.simulate import Transmission
from wspr.stages import Candidate, Workspace, align, condition


@pytest.mark.parametrize(("stride", "first_bin"), [(1, 200), (2, 0), (4, 480)])
def test_search(stride, first_bin):
    rng = np.random.default_rng(3)
    power, scale = np.abs(noise((660, 512))) ** 2, rng.uniform(0.8, 1.2, 512).astype(np.float32)
    tracks, penalties = rng.integers(-3, 4, (3, 18), np.int32), np.array([0, 3, 1], np.float32)
    where = {"starts": range(-6, 17, stride), "bins": range(first_bin, first_bin + 32)}
    shapes, scratch = (tracks, penalties), Workspace().floats
    best = search(power, SYNC, scale=scale, tracks=shapes, scratch=scratch, **where)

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
    power, ones = np.zeros((648, 512), np.float32), np.ones(512, np.float32)
    power[4 * np.arange(162), 105 + 2 * SYNC] = 1e9
    track, where = (
        (np.zeros((1, 18), np.int32), ones[:1]),
        {"starts": range(1), "bins": range(100, 116)},
    )
    best = search(power, SYNC, scale=ones, tracks=track, scratch=Workspace().floats, **where)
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
    assert match(excess, offsets, starts=range(-4, 11), bins=range(100, 124)) == (
        pytest.approx(sums.max(), abs=1e-3),
        start - 4,
        centre + 100,
    )


@pytest.mark.parametrize("known", [False, True])
def test_align_finds_the_truth_and_reads_the_cells_that_numpy_does(known):
    sent = Transmission(S, -20, 1461.3, 0.4, drift_hz=2.6, bend_hz=-0.3, spread_hz=0.02)
    band = condition(baseband(sent), 375)
    aligned = align(band, Candidate(-38.5, 0.25, 2.0), tones=encode(S) if known else None)
    assert_allclose(aligned.fit[:5], [-38.7, 0.4, 2.6, -0.3, 0], atol=0.04)
    got, expected = aligned.cells(), plain_cells(band.samples, aligned.fit)
    for shape, likeness in ((slice(0, 4), 0.97), (slice(4, 8), 0.85)):
        a, b = got[:, shape], expected[:, shape]
        assert abs(np.vdot(a, b)) > likeness * np.linalg.norm(a) * np.linalg.norm(b)
    assert not align(band, Candidate(60.0), min_score=6).found


def test_read_cells():
    z = noise(align(condition(baseband(), 375), Candidate(0.0)).narrowed.shape[1])
    cells = read_cells(np.array([z.real, z.imag]), (40.3, 0.02, 0.05, -0.03, 0.002, 0))
    at = 40.3 + np.arange(162)[:, None] * 16 * 1.002
    index, tones = np.rint(at).astype(int) + np.arange(16), np.arange(4)[:, None, None]
    t = np.arange(162)[:, None] - 80.5
    gathered = t * (0.02 + t / 81 * (0.05 / 4 - t / 81 * 0.03 / 3))
    mixed = z[index] * np.exp(-2j * np.pi * (tones * (index + 0.5 - at) / 16 + gathered))
    mixed *= np.array([1.06, 1.006, 1.006, 1.06])[:, None, None]
    ramp = (np.arange(16) - 7.5) / np.arange(16).std()
    assert_allclose(cells, np.vstack([mixed.sum(axis=2), mixed @ ramp]).T, atol=0.01)
