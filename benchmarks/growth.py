"""Wall time and peak memory of whole commands, for a job and for one ten times its size."""

import argparse
import tempfile
import time
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path

import soundfile

from benchmarks import known
from benchmarks.running import peak_mb, print_row
from wspr.simulate import random_transmissions, simulate_audio

N_SLOTS, N_CALLS, N_LINES = 10, 3_000, 100_000  # in the smaller job


def compare(label, arguments_for):
    """`arguments_for` prepares a job of 1 or 10 times the size, and gives its command line."""
    cells = []
    for times in (1, 10):
        arguments, started = arguments_for(times), time.perf_counter()
        used_mb = peak_mb(*arguments)
        cells.append(f"{time.perf_counter() - started:.1f} s, {used_mb:.0f} MB")
    print_row(label, *cells)


def decoding(folder, mode, scheduler):
    audio = simulate_audio(random_transmissions(20, seed=1, mode=mode), seed=1)
    slot, long = folder / "260101_1200.wav", folder / "260101_0000.wav"
    soundfile.write(slot, audio, 12000, "PCM_16")
    decode = ["decode", "--mode", mode]

    def longer(times):
        with soundfile.SoundFile(long, "w", 12000, 1, "PCM_16") as file:
            for _ in range(times * N_SLOTS):
                file.write(audio)
        return [*decode, "--jobs", 1, long]

    def files(*flags):
        return lambda times: [*decode, *flags, *[slot] * times * N_SLOTS]

    def calls(times):
        known.teach(state := folder / f"{mode}-{times}", times * N_CALLS)
        return [*decode, "--recall", "--state", state, *[slot] * N_SLOTS]

    compare(f"{mode}: one file of {N_SLOTS} slots", longer)
    compare(f"{mode}: {N_SLOTS} files", files("--jobs", 1))
    compare("the same, `--jobs 2`", files("--jobs", 2))
    compare("the same, two Dask workers", files("--scheduler", scheduler))
    compare(f"the same, {N_CALLS} known calls", calls)


def learning(folder):
    def log(times):
        path = folder / "ALL_WSPR.TXT"
        known.write_log(path, islice(cycle(known.stations(N_CALLS)), times * N_LINES))
        return ["learn", path, "--state", folder / f"learned-{times}"]

    compare(f"learning {N_LINES} lines", log)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    from distributed import LocalCluster

    print_row("job", "as stated", "ten times that", heading=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(
            LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
        )
        for mode in ("wspr", "fst4w"):
            decoding(folder, mode, cluster.scheduler_address)
        learning(folder)


if __name__ == "__main__":
    main()
