"""Files that follow each other are decoded as one recording."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from helpers import MESSAGES, STATIONS, audio, messages, run, write_wav

import wspr

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def pieces(folder, edges_s, ending="14095600_usb.wav", samples=None):
    samples = np.tile(audio(4000), edges_s[-1] // 120 + 1) if samples is None else samples
    return [
        write_wav(
            folder / f"{NOON + timedelta(seconds=first_s):%Y%m%dT%H%M%SZ}_{ending}",
            samples[first_s * 4000 : end_s * 4000],
            4000,
        )
        for first_s, end_s in pairwise(edges_s)
    ]


@pytest.mark.parametrize("has_pool", [False, True])
@pytest.mark.parametrize(
    ("edges_s", "counts"),
    [
        ([0, 60, 120, 180, 240], [3, 0, 3, 0]),
        ([0, 20, 40, 70, 250, 360], [3, 0, 0, 6, 0]),
        ([100, 121, 241, 360], [3, 3, 0]),
    ],
)
def test_each_slot_is_whole_and_goes_to_the_file_in_which_it_starts(
    tmp_path, edges_s, counts, has_pool
):
    paths = pieces(tmp_path, edges_s)
    with ThreadPoolExecutor(2) as pool:
        results = list(wspr.decode_many(paths, executor=pool if has_pool else None))
    assert [(r.path, len(r.spots), r.spots.notes, r.error) for r in results] == [
        (path, count, [], None) for path, count in zip(paths, counts, strict=True)
    ]
    spots = [spot for result in results for spot in result.spots]
    sent_db = [station.snr_db for station in STATIONS] * (len(spots) // 3)
    assert [spot.snr_db for spot in spots] == pytest.approx(sent_db, abs=1)
    assert len({spot.time for spot in spots}) == len(spots) // 3


def test_bands_and_receivers_that_share_a_folder_keep_apart(tmp_path):
    quiet = np.random.default_rng(0).normal(0, 0.01, 120 * 4000)
    for ending, samples in [("14095600_a.wav", quiet), ("14095600_b.wav", None)]:
        pieces(tmp_path, [0, 60, 120], ending, samples)
    pieces(tmp_path, [0, 60, 120], "7038600_b.flac")
    one, two = (run("decode", tmp_path, "--format", "csv", "--jobs", n) for n in (1, 2))
    assert (one.stdout, one.stderr, two.stderr) == (two.stdout, "", "")
    rows = [line.split(",") for line in one.stdout.splitlines() if "K1ABC FN42" in line]
    assert [(row[0].rsplit("Z_")[-1], round(float(row[2]))) for row in rows] == [
        ("14095600_b.wav", -10),
        ("7038600_b.flac", -10),
    ]


def test_another_dial_or_a_gap_is_not_joined(tmp_path):
    paths = [
        *pieces(tmp_path, [0, 60]),
        *pieces(tmp_path, [60, 120], "7038600_usb.wav"),
        *pieces(tmp_path, [64, 120]),
    ]
    first, second, _ = wspr.decode_many(paths)
    assert [first.spots, second.spots] == [wspr.decode(path) for path in paths[:2]]
    assert second.spots.time == NOON


def test_a_bad_file_costs_only_its_own_part(tmp_path):
    paths = pieces(tmp_path, [0, 80, 120])
    write_wav(paths[1], np.full(40 * 4000, np.nan), 4000, "FLOAT")
    good, bad = wspr.decode_many(paths)
    assert (messages(good.spots), good.error, "NaN" in str(bad.error)) == (MESSAGES, None, True)


def test_memory_does_not_grow_with_the_number_of_files(tmp_path):
    paths, peaks = pieces(tmp_path, range(0, 1441, 60)), []
    for n_files in (4, 24):
        tracemalloc.start()
        assert sum(len(r.spots) for r in wspr.decode_many(paths[:n_files])) == 1.5 * n_files
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
