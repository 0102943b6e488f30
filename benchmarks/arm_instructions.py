"""Instructions for one busy slot on an emulated Cortex-A53. Run `make arm-test` first."""

import os
import subprocess
from pathlib import Path

from benchmarks import scenes
from benchmarks.running import print_row

ROOT = Path(__file__).parents[1]
PLUGIN = ROOT / ".arm" / "icount.so"


def count(path, depth, files):
    command = [
        ROOT / ".arm/bin/python",
        "-m",
        "wspr",
        "decode",
        "--jobs",
        "1",
        "--depth",
        depth,
        *files,
    ]
    env = os.environ | {"WSPR_SIMD": path, "QEMU_PLUGIN": str(PLUGIN), "PYTHONHASHSEED": "0"}
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, check=True)
    return int(done.stderr.split()[-1])


def main():
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", "-o", PLUGIN, ROOT / "benchmarks/icount.c"], check=True
    )
    (file,) = scenes.prepare("busy", 1, 11)[1]
    print_row(
        "millions of instructions", "start-up", "a slot, NEON", "a slot, portable", heading=True
    )
    for depth in ("fast", "normal"):
        once, twice = (
            {path: count(path, depth, [file] * n) for path in ("neon", "portable")} for n in (1, 2)
        )
        slots = {path: twice[path] - once[path] for path in once}
        print_row(depth, *(round(n / 1e6) for n in (once["neon"] - slots["neon"], *slots.values())))


if __name__ == "__main__":
    main()
