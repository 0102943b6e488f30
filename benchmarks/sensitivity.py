"""What each depth hears, beside wsprd. wsprd's results are kept, since they never change."""

import argparse
import json
from itertools import groupby

import numpy as np

from benchmarks import scenes
from benchmarks.running import (
    OURS,
    add_scene_arguments,
    at_hand,
    key,
    print_row,
    run_each,
    run_process,
)

DEPTHS = ("fast", "normal", "deep")
COUNTED = ("pairs", "strays", "busy", "crowd", "buried", "offair")
UNPLOTTED = ("pairs", "strays", "crowd", "offair")
WITH_RECALL = ("regulars", "offair")


def threshold_db(snrs_db, decoded):
    """Where a logistic curve through the outcomes crosses one half."""
    middles = np.arange(snrs_db.min(), snrs_db.max(), 0.02)
    margins = (snrs_db - middles[:, None]) * np.where(decoded, 1, -1)
    losses = [np.logaddexp(0, -slope * margins).sum(axis=1) for slope in np.geomspace(0.1, 5, 24)]
    return middles[np.min(losses, axis=0).argmin()]


def threshold_row(slots, decode):
    """The threshold and the false spots of a function from samples to spots."""
    outcomes, n_false = [], 0
    for sent, samples in slots:
        heard = {spot.message for spot in decode(samples)}
        outcomes += [(station.snr_db, station.message in heard) for station in sent]
        n_false += len(heard - {station.message for station in sent})
    return f"{threshold_db(*map(np.array, zip(*outcomes, strict=True))):.1f} dB", n_false


def wsprd_results(folder, truth):
    kept = folder / "wsprd.json"
    if not kept.exists():
        kept.write_text(json.dumps(run_each(["wsprd"], "-a", truth).heard))
    return json.loads(kept.read_text())


def our_results(scene, depth, truth):
    command = [*OURS, "--depth", depth, *["--recall"] * (scene in WITH_RECALL)]
    receivers = groupby(truth, lambda file: file.parent)
    return [slot for _, files in receivers for slot in run_process([*command, *files]).heard]


def score(truth, heard):
    """The true SNRs, whether each was decoded, the rms error of SNR, and how many were unlisted."""
    pairs = [
        ({key(m): snr for m, snr in listed.items()}, slot)
        for listed, slot in zip(truth.values(), heard, strict=True)
    ]
    snrs_db, reported = np.array(
        [(snr, slot.get(m, np.nan)) for listed, slot in pairs for m, snr in listed.items()]
    ).T
    n_unlisted = sum(len(slot.keys() - listed.keys()) for listed, slot in pairs)
    errors_db = (reported - snrs_db)[decoded := ~np.isnan(reported)]
    error = f"{np.sqrt(np.mean(errors_db**2)):.1f}" if decoded.any() else "none"
    return snrs_db, decoded, error, n_unlisted


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure((9, 2.1 * -(-len(curves) // 3) + 0.6), layout="constrained")
    for i, (scene, scores) in enumerate(curves.items()):
        ax = figure.add_subplot(-(-len(curves) // 3), 3, i + 1, title=scene, ylim=(-3, 103))
        for name, colour in (("wsprd", "#8b939e"), ("normal", "#e0700d"), ("deep", "#1f6fb4")):
            snrs_db, decoded = scores[name][:2]
            groups = np.array_split(np.argsort(snrs_db), 12)
            points = [(snrs_db[group].mean(), 100 * decoded[group].mean()) for group in groups]
            ax.plot(*zip(*points, strict=True), ".-", color=colour, label=None if i else name)
        ax.grid(alpha=0.3)
    figure.supxlabel("SNR in 2500 Hz (dB)")
    figure.supylabel("decoded (%)")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=90)


def main():
    names = [name for name in (*scenes.SIMULATED, *scenes.REAL) if name != "empty"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", help=f"default: {' '.join(names)}")
    parser.add_argument("--plot", metavar="PNG", help="draw the decode-probability curves")
    add_scene_arguments(parser)
    args = parser.parse_args()
    print_row(
        "scene",
        "wsprd",
        *DEPTHS,
        "unlisted: wsprd, " + ", ".join(DEPTHS),
        "SNR error: wsprd, deep",
        heading=True,
    )
    curves = {}
    for scene in at_hand(args.scenes or names, args):
        folder, truth = scenes.prepare(scene, args.slots, args.seed, args.recordings)
        scores = {"wsprd": score(truth, wsprd_results(folder, truth))}
        scores |= {depth: score(truth, our_results(scene, depth, truth)) for depth in DEPTHS}
        figures = [
            f"{s[1].sum()}" if scene in COUNTED else f"{threshold_db(*s[:2]):.1f} dB"
            for s in scores.values()
        ]
        unlisted = ", ".join(str(s[3]) for s in scores.values())
        print_row(scene, *figures, unlisted, f"{scores['wsprd'][2]}, {scores['deep'][2]}")
        curves[scene] = scores
    if args.plot:
        plot({name: curves[name] for name in curves if name not in UNPLOTTED}, args.plot)


if __name__ == "__main__":
    main()
