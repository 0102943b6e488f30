"""Surveying the tiles and finding patches in them, against numpy."""

import numpy as np
import pytest
from helpers import noise
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from wspr import _dsp
from wspr.stages import Workspace


def troubled(n_rows):
    power = np.abs(noise((n_rows, 64))) ** 2
    power[40:70] *= 30
    power[100] *= 20
    power[:, :5] *= 1e-3
    power[:, 30] *= 9
    power[80:120, 40] *= 3
    power[10:20, 20:23] *= 200
    return power


def around(values, n):
    return sliding_window_view(np.pad(values, n // 2, "reflect"), n)


def running_mean(rows, n):
    return np.array([rows[max(r - n // 2, 0) : r + n // 2 + 1].mean(0) for r in range(len(rows))])


def plain_columns(power):
    n = len(power) // 16
    usual = np.sort(power[: 16 * n].reshape(n, 16, 64).mean(axis=1), axis=0)[n // 4] / 0.82
    return usual, np.sort(usual[12:52])[11]


@pytest.mark.parametrize("n_rows", [128, 333, 4097])
def test_survey(n_rows):
    power = troubled(n_rows)
    usual, floor = plain_columns(power)
    ratios = (power / usual)[:, (usual > 0.1 * floor) & (usual < 2.5 * floor)]
    levels = (ratios**0.25).mean(axis=1) ** 4
    for _ in range(3):
        levels = np.minimum(ratios, 2 * levels[:, None]).mean(axis=1)
    edged = around(np.sort(around(levels, 9))[:, 2], 7).max(axis=1)
    others = around(edged, 65)
    swell = others.mean(axis=1, where=np.abs(np.log(others / edged[:, None])) <= np.log(1.5))
    scaled = power / np.where(levels > 2 * swell, levels, swell)[:, None]
    usual, floor = plain_columns(scaled)

    got_swell, got_usual = np.empty(n_rows, np.float32), np.empty(64, np.float32)
    assert _dsp.survey(power, got_swell, got_usual, Workspace().floats) == pytest.approx(
        floor, 1e-3
    )
    assert_allclose(got_swell, swell, rtol=0.01)
    assert_allclose(got_usual, usual, rtol=0.01)
    assert_allclose(power, scaled / np.maximum(usual, 0.1 * floor), rtol=0.02)


@pytest.mark.parametrize("n_rows", [1, 150])
def test_find_patches(n_rows):
    ratios, level = troubled(150)[:n_rows], 1
    for n, least, most in [(1, 12, np.inf), (7, 3.5, 30), (33, 1.7, 4)]:
        means = running_mean(np.minimum(ratios, most), n)
        level = np.maximum(level, means * (means > least))
    expected = running_mean(1 / level, 9)
    trust, gains = np.empty((2, n_rows, 64), np.float32)
    _dsp.find_patches(ratios, trust, gains)
    assert_allclose(trust, expected, rtol=1e-4)
    assert_allclose(gains, 1 / level / np.sqrt(expected), rtol=1e-4)
