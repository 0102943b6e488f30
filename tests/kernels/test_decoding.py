"""Channel tracking and ordered statistics, against numpy and against the truth."""

from itertools import combinations

import numpy as np
import pytest
from helpers import S, baseband, noise, plain_cells
from numpy.testing import assert_allclose

from wspr.kernels.decoding.tracking import track
from wspr.protocol import SYNC, convolve, encode, interleave, pack
from wspr.protocol.mode import WSPR
from wspr.simulate import Transmission
from wspr.stages import Candidate, Workspace, align, condition, osd, sync_quality, track_channel
from wspr.stages.deep.channel import FADING_MODELS, NO_PHASE, Channel, Outlook, track_fit, tracker
from wspr.stages.deep.polish import _RETIME_STEP, _steps, polish, retime


def faded_channel(snr_db=-27, spread_hz=0.2):
    band = condition(baseband(Transmission(S, snr_db, spread_hz=spread_hz)), 375)
    return track_channel(plain_cells(band.samples, Candidate(0.0)).astype(np.complex64))


@pytest.mark.parametrize("snr_db", [-40, -36, -30, 0])
def test_what_is_tracked_with_an_alignment(snr_db):
    band = condition(baseband(Transmission(S, snr_db, spread_hz=0.2)), 375)
    aligned = align(band, Candidate(0.0), min_score=-9)
    tracked = track_fit(aligned, aligned.fit, Workspace())
    channel = tracked.channel
    assert all(map(np.array_equal, channel, track_channel(aligned.cells())))
    assert channel.best_model == channel.log_likelihoods.argmax()
    p = 1 / (1 + np.exp(np.minimum(abs(channel.llrs(channel.best_model).astype(float)), 30)))
    entropy = -(p * np.log2(p) + (1 - p) * np.log2(1 - p)).sum()
    assert tracked.information_bits == pytest.approx(162 - entropy, abs=1)
    assert tracked.sync == pytest.approx(sync_quality(abs(aligned.cells()[:, :4])), abs=1e-4)


def data_bits(words):
    return np.unpackbits(words.view(np.uint8), axis=-1, count=162, bitorder="little")


def plain_climb(aligned, fit, steps, rate):
    def height(fit):
        return rate(track_channel(aligned.cells(fit)))

    for step in np.array(steps):
        before = fit
        for sign in (1, -1):
            for _ in range(4 * (fit is before)):
                if height(trial := Candidate(*(fit + sign * step))) < height(fit) + 0.3:
                    break
                fit = trial
    return fit


@pytest.mark.parametrize("late_s", [-0.1, 0.1])
@pytest.mark.parametrize("model", [None, 3, NO_PHASE])
def test_climbing_takes_the_steps_that_plain_python_does(model, late_s):
    aligned = align(condition(baseband(Transmission(S, -28, spread_hz=0.1)), 375), Candidate(0.0))
    fit, words, work = aligned.fit._replace(dt_s=late_s), WSPR.code_words([pack(S)]), Workspace()
    start = track_fit(aligned, fit, work)
    if model is None:
        got = retime(aligned, start, late_s, work)
        expected = plain_climb(aligned, fit, [_RETIME_STEP], lambda c: c.log_likelihoods.max())
    else:
        got = polish(aligned, start, model, words[0], work)
        expected = plain_climb(
            aligned, fit, _steps(model, WSPR), lambda c: c.score_bits(model, words)[0]
        )
    assert got.fit != fit
    assert_allclose(got.fit, expected, atol=1e-9)
    assert_allclose(got.channel.llrs(3), track_channel(aligned.cells(expected)).llrs(3), atol=0.01)


def test_the_levels_of_signal_and_noise_are_measured_tone_by_tone():
    cells = noise((162, 8)) * np.array([1, 1, 1, 3] * 2, np.float32)
    cells[np.arange(162), encode(S)] += 2
    symbols = track_channel(cells).symbols
    quiet = symbols[SYNC == 0][:, [2, 8]].mean()
    assert symbols[SYNC == 1, 8].mean() / quiet == pytest.approx(9, rel=0.3)
    assert (symbols[:, 12] ** 2).mean() / quiet == pytest.approx(4, rel=0.3)


def test_the_signal_is_expected_as_far_as_each_symbol_is_clear():
    clarity = np.where(np.arange(162) % 5 < 2, 0.04, 1).astype(np.float32)
    cells = noise((162, 8))
    cells[np.arange(162), encode(S)] += 2 * np.sqrt(clarity)
    seen = Channel(**track(cells, tracker(Workspace(), Outlook(clarity)))[0]).observed
    assert_allclose(
        seen["amplitude"] ** 2 / seen["cells"]["noise"][:, 0, 0].mean(), 4 * clarity, rtol=0.3
    )


def test_a_cell_that_subtraction_thinned_counts_for_less_and_does_not_look_dark():
    kept = np.ones((162, 4), np.float32)
    kept[np.arange(162), encode("G4JNT IO90 3")] = 0.2
    cells = noise((162, 8)) * np.sqrt(np.tile(kept, 2))
    cells[np.arange(162), encode(S)] += 2 * kept[np.arange(162), encode(S)]
    seen = Channel(**track(cells, tracker(Workspace(), Outlook(kept=kept.ravel())))[0]).observed
    flat, shares = seen["cells"][:, :, 0], np.take_along_axis(kept, WSPR.tones_of_bits, axis=1)
    lifted = np.take_along_axis(cells, WSPR.tones_of_bits, axis=1) / shares
    scale = abs(flat["value"]).sum() / abs(lifted).sum()
    assert_allclose(flat["value"], scale * lifted, rtol=1e-3)
    assert np.median(flat["noise"] * shares) == pytest.approx(scale**2, rel=0.2)
    assert np.mean(seen["amplitude"]) == pytest.approx(2 * scale, rel=0.2)


def plain_sweep(symbols, model, direction, heard, bits=None):
    """One Kalman pass: its messages for the other direction, soft bits, and log likelihood."""
    step, shows = model[:4].reshape(2, 2), model[7:] * [1, direction]
    drive, flip = model[[4, 5, 5, 6]].reshape(2, 2), np.diag([1, -1])
    mean, cover = np.zeros(2, complex), np.eye(2)
    told, llrs, total = {}, np.empty(162), 0
    for i in range(162)[::direction]:
        own = np.linalg.inv(cover)
        told[i] = flip @ own @ mean, flip @ own @ flip - np.eye(2)
        fused = np.linalg.inv(own + heard[i][1]) if heard else cover
        m, v = fused @ (own @ mean + heard[i][0]) if heard else mean, fused.diagonal()
        re, im, n = symbols[i, :12].astype(float).reshape(2, 2, 3).transpose(2, 0, 1)
        cell, a = re + 1j * im, symbols[i, 12] * shows
        spread = n + a * a * v
        logs = (abs(cell) ** 2 / n - abs(cell - a * m) ** 2 / spread + np.log(n / spread)).sum(
            axis=1
        )
        llrs[i], total = logs[1] - logs[0], total + np.logaddexp(*logs) - np.log(2)
        q = 1 / (1 + np.exp(-np.clip(llrs[i], -12, 12)))
        p = np.array([1 - q, q] if bits is None else [1 - bits[i], bits[i]], float)
        moves = (cell - a * m) * a * v / spread
        after = np.minimum(v * (p @ (n / spread)) + p.prod() * abs(moves[0] - moves[1]) ** 2, v)
        cover = np.linalg.inv(own + np.diag(1 / after - 1 / v))
        mean = step @ cover @ (own @ mean + (m + p @ moves) / after - m / v)
        cover = step @ cover @ step.T + drive
    return told, llrs, total


@pytest.mark.parametrize("model", [1, 4, 7])
def test_track_and_score_words(model):
    channel, column = faded_channel(), FADING_MODELS[:, model].astype(float)
    forward, _, likelihood = plain_sweep(channel.symbols, column, 1, None)
    backward, _, _ = plain_sweep(channel.symbols, column, -1, forward)
    assert channel.log_likelihoods[model] == pytest.approx(likelihood, abs=0.2)
    assert_allclose(
        channel.llrs(model), plain_sweep(channel.symbols, column, 1, backward)[1], atol=0.05
    )

    words, counted = (
        WSPR.code_words([pack(S), pack("G4JNT IO90 3")]),
        np.array([2**64 - 1, 0, 255, 0], np.uint64),
    )
    for word, score in zip(
        data_bits(words).astype(int), channel.score_bits(model, words, counted), strict=True
    ):
        llrs = plain_sweep(channel.symbols, column, 1, backward, word)[1]
        each = np.log2(0.002 + 1.996 / (1 + np.exp(llrs * (1 - 2 * word))))
        assert score == pytest.approx(each @ data_bits(counted), abs=0.2)


def test_scores_without_phase():
    channel, words = faded_channel(-20), WSPR.code_words([pack(S), pack("G4JNT IO90 3")])
    ones = 2 / (1 + np.exp(-np.clip(channel.llrs(NO_PHASE).astype(float), -6, 6)))
    each = np.log2(np.where(data_bits(words), ones, 2 - ones))
    assert_allclose(channel.score_bits(NO_PHASE, words), each.sum(axis=1), atol=0.01)
    assert_allclose(channel.score_bits(NO_PHASE, words, words[1]), each @ data_bits(words[1]), 1e-4)


@pytest.mark.parametrize("model", [0, 4, NO_PHASE])
def test_scores_form_a_true_distribution(model):
    """Which is why noise cannot earn evidence, however wrong the model is."""
    words = np.zeros((256, 4), np.uint64)
    words[:, 1] = np.arange(256) << 7
    scores = faded_channel(-33).score_bits(model, words, words[-1])
    assert np.exp2(scores).mean() == pytest.approx(1, abs=0.01)


def test_code_words_match_the_encoder():
    words = WSPR.code_words([pack(S), 1, 0])
    assert words[:, 3].tolist() == [pack(S), 1, 0]
    assert (data_bits(words) == [interleave(convolve(p)) for p in (pack(S), 1, 0)]).all()


def plain_osd(llrs):
    """The best word with up to two flips in the most reliable basis."""
    rows, basis = data_bits(WSPR.code_words(1 << r for r in range(50))), []
    for column in np.argsort(-abs(llrs)):
        r = len(basis)
        if len(pivots := r + np.flatnonzero(rows[r:, column])):
            rows[[r, pivots[0]]] = rows[[pivots[0], r]]
            rows[(rows[:, column] == 1) & (np.arange(50) != r)] ^= rows[r]
            basis.append(column)
    first = np.bitwise_xor.reduce(rows[llrs[basis] > 0])
    words = np.array([first, *(first ^ rows), *(first ^ a ^ b for a, b in combinations(rows, 2))])
    return words[((words != (llrs > 0)) @ abs(llrs)).argmin()]


def test_osd_finds_what_plain_osd_finds_and_more():
    bits, n_plain, n_kernel = interleave(convolve(pack(S))), 0, 0
    for seed in range(30):
        llrs = (
            2 * (2.0 * bits - 1 + np.random.default_rng(seed).normal(0, 1.15, 162)) / 1.15**2
        ).astype(np.float32)
        words = osd(llrs)
        assert (words == WSPR.code_words(words[:, 3].tolist())).all()
        plain, kernel = (plain_osd(llrs) == bits).all(), words[0, 3] == pack(S)
        assert kernel or not plain
        n_plain, n_kernel = n_plain + plain, n_kernel + kernel
    assert n_kernel > n_plain > 5
