"""Running a decoder as its users do, and reading the lines that it prints."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import scenes

OURS = [sys.executable, "-m", "wspr", "decode", "--format", "wsprd", "--jobs", "1"]
# ru_maxrss would include this process, from before the child's exec.
PEAK = """
import sys, wspr.cli
status = wspr.cli.main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


class Run(NamedTuple):
    heard: list[dict[str, int]]  # for each file, the SNR of each message
    cpu_s: float


def key(message):
    """A message, the same whether or not its hashed call was named."""
    return re.sub("<.*>", "<...>", " ".join(message.split()))


def seconds(work, clock=time.perf_counter):
    started = clock()
    work()
    return clock() - started


def peak_mb(*arguments):
    """Of the main process of `wspr` with these arguments."""
    command = [sys.executable, "-c", PEAK, *map(str, arguments)]
    return int(subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-1]) / 1024


def run_process(command, *, is_read=True, **options):
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed")
    slots = output.split("<DecodeFinished>\n")[:-1] if is_read else []
    heard = [{key(line[29:]): int(line[5:8]) for line in slot.splitlines()} for slot in slots]
    return Run(heard, usage.ru_utime + usage.ru_stime)


def run_each(command, state_flag, files):
    """One process for each file, and one state folder for each receiver."""
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is not installed; Debian has wsprd in its package wsjtx")
    runs = []
    with tempfile.TemporaryDirectory() as states:
        for file in files:
            state = Path(states, file.parent.name)
            state.mkdir(exist_ok=True)
            runs.append(run_process([*command, state_flag, state, file]))
    return Run([run.heard[0] for run in runs], sum(run.cpu_s for run in runs))


def add_scene_arguments(parser):
    parser.add_argument("--slots", type=int, default=20)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument(
        "--recordings",
        type=Path,
        default=os.environ.get("WSPR_RECORDINGS") or None,
        help="a folder of real slots (default: $WSPR_RECORDINGS)",
    )


def at_hand(names, args):
    """The scenes that can be made here."""
    real = [name for name in names if name in scenes.REAL]
    if args.recordings and not (args.recordings / "reference.tsv").exists():
        sys.exit(f"{args.recordings} has no reference.tsv")
    if args.recordings or not real:
        return names
    print(f"Skipping {', '.join(real)}: see --recordings.", file=sys.stderr)
    return [name for name in names if name not in real]


def print_row(*cells, heading=False):
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|" + "---|" * len(cells))
