"""Spots and CPU time side by side with wsprd, measured in turns on this machine."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from benchmarks import scenes
from benchmarks.running import OURS, add_scene_arguments, at_hand, print_row, run_each, run_process

DEPTHS = ("fast", "normal", "deep")
DROP_IN = str(Path(sys.executable).with_name("wspr-wsprd"))
# Each decoder that gets a process for each file: its command, and the flag for its state folder.
PER_FILE = {
    "wsprd": (["wsprd"], "-a"),
    "wsprd -qB": (["wsprd", "-qB"], "-a"),
    "wspr-wsprd": ([DROP_IN], "-a"),
    **{f"{d}, a process per file": ([*OURS, "--depth", d], "--state") for d in DEPTHS},
}
SLOTS_IN_ONE_PROCESS = 90  # the files are repeated up to this, so that start-up hardly counts
TURNS = 3  # a machine's speed drifts, so each decoder's work is spread over the whole run


def measure(files):
    """For each decoder: its spots in these files, and its CPU seconds for a slot."""
    spots, cpu_s = defaultdict(int), defaultdict(float)
    repeated = files * max(1, SLOTS_IN_ONE_PROCESS // len(files))
    for turn in range(TURNS):
        for file in files[turn::TURNS]:
            for name, (command, state_flag) in PER_FILE.items():
                run = run_each(command, state_flag, [file])
                spots[name] += len(run.heard[0])
                cpu_s[name] += run.cpu_s / len(files)
        for depth in DEPTHS:
            run = run_process([*OURS, "--depth", depth, *repeated])
            spots[f"{depth}, one process"] = sum(map(len, run.heard[: len(files)]))
            cpu_s[f"{depth}, one process"] += run.cpu_s / len(repeated) / TURNS
    return {name: (spots[name], cpu_s[name]) for name in spots}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["offair", "busy"])
    add_scene_arguments(parser)
    args = parser.parse_args()
    print_row("scene", "decoder", "spots", "CPU per slot", "times less than wsprd", heading=True)
    for scene in at_hand(args.scenes, args):
        results = measure(list(scenes.prepare(scene, args.slots, args.seed, args.recordings)[1]))
        for name, (n_spots, slot_s) in results.items():
            ratio = results["wsprd"][1] / slot_s
            print_row(scene, name, n_spots, f"{1000 * slot_s:.0f} ms", f"{ratio:.1f}")


if __name__ == "__main__":
    main()
