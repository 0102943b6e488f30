"""Which code word to believe. WSPR has no checksum, so this is all that stops a false spot."""

from math import inf, log2
from typing import NamedTuple

import numpy as np

from wspr.kernels.arrays import Bytes, Floats, Words
from wspr.protocol.constants import N_SYMBOLS
from wspr.protocol.prior import LEAST_SURPRISE_BITS, least_surprise_bits, surprise_bits
from wspr.stages.deep.channel import Channel

_RIVAL_BITS = 12.0  # a word this far behind the best is no rival
_ONE_TONE_SHARE = 0.8


class Verdict(NamedTuple):
    """The best of some code words, and how good it is."""

    payload: int
    evidence_bits: float  # noise reaches e bits in fewer than 1 of 2**e attempts
    margin_bits: float  # how far it is ahead of the next best


def weigh(words: Words, scores_bits: Floats, *, least_bits: float = -inf) -> Verdict | None:
    """The word with the most evidence, or None if no valid message has `least_bits`.

    Evidence is a word's score (`Channel.score_bits`) less its surprise as a message.
    """
    best, runner_up, payload = -inf, -inf, 0
    floor = least_bits
    for score, word in sorted(zip(scores_bits.tolist(), words.tolist(), strict=True), reverse=True):
        if score - LEAST_SURPRISE_BITS < max(best - _RIVAL_BITS, runner_up, floor):
            break
        if score - least_surprise_bits(word[3]) < max(runner_up, floor):
            continue
        evidence = score - surprise_bits(word[3]) - lopsidedness_bits(word)
        if evidence > best:
            best, runner_up, payload = evidence, best, word[3]
            floor = -inf if best >= least_bits else floor
        else:
            runner_up = max(runner_up, evidence)
    return (
        Verdict(payload, best, min(best - runner_up, _RIVAL_BITS))
        if best > -inf and best >= least_bits
        else None
    )


def rests_on_one_tone(channel: Channel, tones: Bytes) -> bool:
    """Whether nearly all of a transmission was heard in one of its four tones.

    A strong signal that is mirrored fits its own message like that, three tones away.
    """
    cells = channel.observed["cells"][np.arange(N_SYMBOLS), tones // 2, 0]
    excess = np.bincount(tones, np.abs(cells["value"]) ** 2 / cells["noise"] - 1)
    return bool(excess.max() > _ONE_TONE_SHARE * excess.sum())


def lopsidedness_bits(word: list[int]) -> float:
    """The score that a word could get from a mere carrier, by having far more 0s than 1s or the
    reverse. It is nothing for all but a few words in a thousand."""
    ones = (word[0].bit_count() + word[1].bit_count() + word[2].bit_count() + 0.5) / (N_SYMBOLS + 1)
    return max(0.0, N_SYMBOLS * (1 + ones * log2(ones) + (1 - ones) * log2(1 - ones)) - 5)
