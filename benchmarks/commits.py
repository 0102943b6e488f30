"""The CPU time of two commits, built side by side and run in turns. `.` is the checkout itself."""

import argparse
import io
import os
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.running import OURS, add_scene_arguments, at_hand, print_row, run_process

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
# A machine's speed changes from second to second, so the two take turns at every slot.
SERVER = """
import sys, time, wspr
decoder = wspr.Decoder(sys.argv[1])
for line in sys.stdin:
    started = time.process_time()
    print(len(decoder.decode(line.rstrip("\\n"))), time.process_time() - started, flush=True)
"""


def built(commit):
    """A folder in which `import wspr` gives that commit."""
    if commit == ".":
        return ROOT
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True)
    tree = ROOT / "build" / "commits" / name.strip()
    if not (done := tree / "built").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
        for step in ("setup.py -q build_ext --inplace", "-m compileall -q wspr"):
            subprocess.run(
                [sys.executable, *step.split()], cwd=tree, check=True, capture_output=True
            )
        done.touch()
    return tree


def in_one_process(trees, depth, files, n_turns):
    """For each tree: its spots, and its CPU seconds for a slot."""
    results = np.zeros((len(trees), n_turns + 1, len(files), 2))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    with ExitStack() as cleanup:
        command = [sys.executable, "-c", SERVER, depth]
        servers = [cleanup.enter_context(subprocess.Popen(command, cwd=t, **pipes)) for t in trees]
        for turn, index, tree in np.ndindex(n_turns + 1, len(files), len(trees)):
            print(files[index], file=servers[tree].stdin, flush=True)
            results[tree, turn, index] = servers[tree].stdout.readline().split()
    warm = np.median(results[:, 1:], axis=1)  # the first turn imports, and makes plans
    return warm[..., 0].sum(axis=1), warm[..., 1].mean(axis=1)


def whole_processes(trees, files, n_turns):
    """For each tree, and last for importing numpy alone: CPU seconds for a process."""
    times = np.zeros((len(trees) + 1, n_turns, len(files)))
    for turn, index in np.ndindex(n_turns, len(files)):
        commands = [(tree, [*OURS, files[index]]) for tree in trees]
        for i, (tree, command) in enumerate(
            [*commands, (ROOT, [sys.executable, "-c", "import numpy"])]
        ):
            times[i, turn, index] = run_process(command, cwd=tree, env=ENVIRONMENT).cpu_s
    return np.median(times, axis=1).mean(axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs=2, metavar="COMMIT", help="the old, and the new")
    parser.add_argument("--scenes", nargs="+", default=["offair", "busy"])
    parser.add_argument("--depths", nargs="+", default=["fast", "normal", "deep", "process"])
    parser.add_argument("--turns", type=int, default=3)
    add_scene_arguments(parser)
    args = parser.parse_args()
    trees = [built(commit) for commit in args.commits]
    if hasattr(os, "sched_setaffinity"):  # one virtual core may be far slower than another
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print_row("scene", "what", "spots: old, new", "CPU: old, new", "new over old", heading=True)
    for scene in at_hand(args.scenes, args):
        files = list(scenes.prepare(scene, args.slots, args.seed, args.recordings)[1])
        for depth in args.depths:
            if depth == "process":
                *cpu_s, numpy_s = whole_processes(trees, files, args.turns)
                what, spots = f"a whole process; numpy alone takes {1000 * numpy_s:.0f} ms", ""
            else:
                n_spots, cpu_s = in_one_process(trees, depth, files, args.turns)
                what, spots = f"{depth}, one process", "{:.0f}, {:.0f}".format(*n_spots)
            times = ", ".join(f"{1000 * seconds:.1f}" for seconds in cpu_s)
            print_row(scene, what, spots, f"{times} ms", f"{cpu_s[1] / cpu_s[0]:.2f}")


if __name__ == "__main__":
    main()
