"""Where a slot's time goes, how cost follows the work, peak memory, and use of a second core."""

import argparse
import cProfile
import pstats
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice

import wspr
from benchmarks import scenes
from benchmarks.running import OURS, add_scene_arguments, print_row

STAGES = {
    "reading and conditioning": ["read_slots"],
    "blanker": ["blank_static"],
    "waterfall": ["waterfall"],
    "search": ["search"],
    "alignment": ["align"],
    "channel tracking": ["track_channel", "cells", "score_bits"],
    "Fano and OSD": ["fano", "osd", "weigh"],
    "subtraction": ["subtract", "restore"],
}
# ru_maxrss would include this process, from before the child's exec.
PEAK = """
import sys, wspr.cli
wspr.cli.main(["decode", "--jobs", "1", *sys.argv[1:]])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def decode_all(files):
    decoder = wspr.Decoder()
    return sum(len(decoder.decode(file)) for file in files)


def seconds(work, clock=time.perf_counter):
    started = clock()
    work()
    return clock() - started


def by_stage(files):
    profile = cProfile.Profile()
    profile.runcall(decode_all, files)
    stats = pstats.Stats(profile)
    spent = {
        name: row[3]
        for (file, _, name), row in stats.stats.items()
        if file.endswith(".py") and "wspr" in file and "site-packages/numpy" not in file
    }
    for stage, names in STAGES.items():
        print_row(
            f"time in {stage}",
            f"{100 * sum(spent.get(n, 0) for n in names) / stats.total_tt:.0f} %",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_scene_arguments(parser)
    args = parser.parse_args()
    files = {
        scene: list(scenes.prepare(scene, args.slots, args.seed)[1])
        for scene in ("empty", "busy", "crowd")
    }
    busy = files["busy"]
    print_row("at normal depth, on busy unless stated", "measured", heading=True)
    for scene, paths in files.items():
        n_spots = decode_all(paths)
        cpu_ms = 1000 * seconds(lambda paths=paths: decode_all(paths), time.process_time)
        per_spot = f", {cpu_ms / n_spots:.1f} ms per spot" if n_spots else ""
        print_row(f"CPU, {scene}", f"{cpu_ms / len(paths):.0f} ms per slot{per_spot}")
    by_stage(busy)
    for n_slots in (1, 20, 500):
        output = subprocess.check_output(
            [sys.executable, "-c", PEAK, *islice(cycle(busy), n_slots)], stderr=subprocess.DEVNULL
        )
        print_row(f"peak memory at slot {n_slots}", f"{int(output.split()[-1]) / 1024:.0f} MB")
    with ThreadPoolExecutor(2) as pool:
        one_s, two_s = (
            seconds(lambda n=n: list(pool.map(decode_all, [busy * 3] * n))) for n in (1, 2)
        )
    print_row("throughput of two threads", f"{2 * one_s / two_s:.2f} times one")
    command = [*OURS, *islice(cycle(busy), 200), "--jobs"]
    one_s, two_s = (
        seconds(lambda n=n: subprocess.run([*command, n], capture_output=True, check=True))
        for n in "12"
    )
    print_row("throughput of two jobs, 200 files", f"{one_s / two_s:.2f} times one")


if __name__ == "__main__":
    main()
