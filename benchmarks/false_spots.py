"""How often the decoder reports what was never sent."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import wspr
from benchmarks import scenes
from benchmarks.running import print_row

BATCH_SLOTS = 20


def count(scene, seed, depth):
    """True and false spots in one batch, with recall on and stations to remember."""
    decoder, n_true, false = wspr.Decoder(depth, recall=True), 0, []
    _, samples, rate = next(scenes.simulated_slots("regulars", 1, seed))
    if scene != "regulars":
        decoder.decode(samples, rate=rate)
    for sent, samples, rate in scenes.simulated_slots(scene, BATCH_SLOTS, seed):
        spots, listed = decoder.decode(samples, rate=rate), {station.message for station in sent}
        n_true += sum(spot.message in listed for spot in spots)
        false += [spot.method for spot in spots if spot.message not in listed]
    return n_true, len(false) - false.count("recall"), false.count("recall")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--empty-slots", type=int, default=10_000)
    parser.add_argument("--slots", type=int, default=100, help="of each scene that has signals")
    parser.add_argument("--depth", default="deep")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    print_row("slots", "true spots", "false, blind", "false, recalled", heading=True)
    with_signals = [scene for scene in scenes.SIMULATED if scene != "empty"]
    with ProcessPoolExecutor() as pool:
        for label, names, n_slots in (
            ("of noise", ["empty"], args.empty_slots),
            ("with signals", with_signals, args.slots),
        ):
            seeds = range(args.seed, args.seed + n_slots // BATCH_SLOTS)
            jobs = [
                pool.submit(count, scene, seed, args.depth) for scene in names for seed in seeds
            ]
            totals = map(sum, zip(*(job.result() for job in jobs), strict=True))
            print_row(f"{len(jobs) * BATCH_SLOTS} {label}", *totals)


if __name__ == "__main__":
    main()
