"""How a noise figure from the drop-in's -c file compares with one from wsprd's."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.running import add_scene_arguments, at_hand, print_row
from benchmarks.speed import DROP_IN

FLAGS = {"as wsprdaemon calls it": ["-C", "500", "-o", "4", "-d"], "not subtracted": ["-s", "-q"]}


def noise_db(program, flags, file):
    """The power of the weakest 30 % of short-time bins within 130 Hz of the middle."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([program, "-c", *flags, file], cwd=folder, capture_output=True, check=True)
        samples = np.fromfile(Path(folder, "000000_0001.c2"), "<c8", offset=26)
    power = np.abs(np.fft.fft(samples.reshape(-1, 250) * np.hanning(250))) ** 2
    ranked = np.sort(power[:, np.abs(np.fft.fftfreq(250, 1 / 375)) < 130], axis=None)
    return 10 * np.log10(ranked[: int(0.3 * len(ranked))].sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["offair"])
    add_scene_arguments(parser)
    args = parser.parse_args()
    print_row("scene", "flags", "ours less wsprd's: mean", "least", "most", heading=True)
    for scene in at_hand(args.scenes, args):
        files = list(scenes.prepare(scene, args.slots, args.seed, args.recordings)[1])
        for name, flags in FLAGS.items():
            gaps_db = [noise_db(DROP_IN, flags, f) - noise_db("wsprd", flags, f) for f in files]
            print_row(scene, name, *(f"{of(gaps_db):+.2f} dB" for of in (np.mean, min, max)))


if __name__ == "__main__":
    main()
