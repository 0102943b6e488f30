"""Spots and CPU time side by side with wsprd, measured in turns on this machine."""

import argparse

from benchmarks import scenes
from benchmarks.running import OURS, add_scene_arguments, at_hand, print_row, run_each, run_process

REPEATS = 3  # of the files in one process, so that its start-up hardly counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["offair", "busy"])
    add_scene_arguments(parser)
    args = parser.parse_args()
    print_row("scene", "decoder", "spots", "CPU per slot", "times less than wsprd", heading=True)
    for scene in at_hand(args.scenes, args):
        files = list(scenes.prepare(scene, args.slots, args.seed, args.recordings)[1])
        runs = {
            "wsprd": run_each(["wsprd"], "-a", files),
            "wsprd -qB": run_each(["wsprd", "-qB"], "-a", files),
        }
        for depth in ("fast", "normal", "deep"):
            command = [*OURS, "--depth", depth]
            runs[f"{depth}, a process per file"] = run_each(command, "--state", files)
            runs[f"{depth}, one process"] = run_process([*command, *files * REPEATS])
        for name, run in runs.items():
            slot_s = run.cpu_s / len(run.heard)
            ratio = runs["wsprd"].cpu_s / len(files) / slot_s
            print_row(
                scene,
                name,
                sum(map(len, run.heard[: len(files)])),
                f"{1000 * slot_s:.0f} ms",
                f"{ratio:.1f}",
            )


if __name__ == "__main__":
    main()
