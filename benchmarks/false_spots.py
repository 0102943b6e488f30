"""How often the decoder reports what was never sent."""

import argparse
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import wspr
from benchmarks import antennas, known, scenes
from benchmarks.running import print_row
from wspr.simulate import simulate_baseband

BATCH_SLOTS = 20
COLUMNS = ("slots", "true", "false, blind", "false, known", "false, recall")


def count(decoder, slots, **options):
    counts = Counter()
    for sent, samples, rate in slots:
        listed = {station.message for station in sent}
        counts["slots"] += 1
        for spot in decoder.decode(samples, rate=rate, **options):
            cause = spot.method if spot.needed_memory else "blind"
            counts["true" if spot.message in listed else f"false, {cause}"] += 1
    return counts


def with_memory(decoder, seed):
    """Let it hear twelve strong stations, which recall will then look for."""
    _, samples, rate = next(scenes.simulated_slots("regulars", 1, seed))
    decoder.decode(samples, rate=rate)
    return decoder


def with_table(depth, seed, make):
    rng = np.random.default_rng(seed)
    slots = (
        (sent := make(rng), simulate_baseband(sent, seed=rng), 375) for _ in range(BATCH_SLOTS)
    )
    with tempfile.TemporaryDirectory() as state:
        known.teach(state)
        return count(with_memory(wspr.Decoder(depth, recall=True, state=state), seed), slots)


def noise(depth, seed):
    """noise, with 10,000 calls known"""
    return with_table(depth, seed, lambda _: [])


def traps(depth, seed):
    """weak known stations, strangers and near twins"""
    return with_table(depth, seed, known.tempting)


def signals(depth, seed):
    """every simulated scene"""
    counts = Counter()
    for scene in sorted(scenes.SIMULATED.keys() - {"empty"}):
        decoder = wspr.Decoder(depth, recall=True)
        decoder = decoder if scene == "regulars" else with_memory(decoder, seed)
        counts += count(decoder, scenes.simulated_slots(scene, BATCH_SLOTS, seed))
    return counts


def channels(depth, seed):
    """weak signals on two antennas"""
    slots = antennas.slots(antennas.antenna, BATCH_SLOTS, seed)
    return count(wspr.Decoder(depth), ((*slot, antennas.RATE_HZ) for slot in slots))


def fst4w(depth, seed):
    """noise, as FST4W"""
    slots = scenes.simulated_slots("empty", BATCH_SLOTS, seed)
    return count(wspr.Decoder(depth), slots, mode="fst4w")


BATCHES = {noise: 500, traps: 25, signals: 5, channels: 10, fst4w: 500}


def main():
    trials = {trial.__name__: trial for trial in BATCHES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help=f"default: {' '.join(trials)}")
    parser.add_argument("--share", type=float, default=1, help="of the usual number of slots")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--depth", default="deep")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    print_row("trial", *COLUMNS, heading=True)
    with ProcessPoolExecutor(args.jobs) as pool:
        for trial in map(trials.get, args.trials or trials):
            seeds = range(args.seed, args.seed + max(1, round(args.share * BATCHES[trial])))
            counts = sum(pool.map(trial, [args.depth] * len(seeds), seeds), Counter())
            print_row(trial.__doc__, *(counts[column] for column in COLUMNS))


if __name__ == "__main__":
    main()
