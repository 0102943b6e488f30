"""Which code word to believe. WSPR has no checksum, so this is all that stops a false spot."""

from math import inf, log2
from typing import NamedTuple

import numpy as np

from wspr.kernels.arrays import Floats, Words
from wspr.protocol.mode import WSPR, Mode
from wspr.protocol.prior import FIELDS, Prior
from wspr.stages.deep.channel import Channel

_RIVAL_BITS = 12.0  # a word this far behind the best is no rival
_ONE_TONE_SHARE = 0.8
MAX_TWIN_ODDS = 0.002  # for a message that memory suggested


class Verdict(NamedTuple):
    """The best of some code words, and how good it is."""

    payload: int
    evidence_bits: float  # noise reaches e bits in fewer than 1 of 2**e attempts
    margin_bits: float  # how far it is ahead of the next best


def weigh(
    words: Words,
    scores_bits: Floats,
    *,
    least_bits: float = -inf,
    mode: Mode = WSPR,
    prior: Prior | None = None,
) -> Verdict | None:
    """The word with the most evidence, or None if no valid message has `least_bits`.

    Evidence is a word's score (`Channel.score_bits`) less its surprise as a message, under the
    mode's own prior unless another is given.
    """
    best, runner_up, payload = -inf, -inf, 0
    floor, prior = least_bits, prior or mode.prior
    for score, word in sorted(zip(scores_bits.tolist(), words.tolist(), strict=True), reverse=True):
        if score - prior.least_bits < max(best - _RIVAL_BITS, runner_up, floor):
            break
        if score - prior.least_surprise_bits(word[-1]) < max(runner_up, floor):
            continue
        evidence = score - prior.surprise_bits(word[-1]) - lopsidedness_bits(word, mode)
        if evidence > best:
            best, runner_up, payload = evidence, best, word[-1]
            floor = -inf if best >= least_bits else floor
        else:
            runner_up = max(runner_up, evidence)
    verdict = Verdict(payload, best, min(best - runner_up, _RIVAL_BITS))
    return verdict if best > -inf and best >= least_bits else None


def rests_on_one_tone(channel: Channel, payload: int, mode: Mode) -> bool:
    """Whether nearly all of a transmission was heard in one of its four tones.

    A strong signal that is mirrored fits its own message like that, three tones away.
    """
    chosen, symbols = mode.choose(payload)[: mode.n_sent], np.arange(mode.n_sent)
    cells = channel.observed["cells"]
    ratios = np.abs(cells["value"][symbols, chosen, 0]) ** 2 / cells["noise"][symbols, chosen, 0]
    excess: list[float] = np.bincount(mode.tones_of(chosen), ratios - 1).tolist()
    return max(excess) > _ONE_TONE_SHARE * sum(excess)


def lopsidedness_bits(word: list[int], mode: Mode) -> float:
    """The score that a word could get from a mere carrier, by having far more 0s than 1s or the
    reverse. It is nothing for all but a few words in a thousand."""
    n_bits = len(mode.columns)
    ones = (sum(map(int.bit_count, word[:-1])) + 0.5) / (n_bits + 1)
    return max(0.0, n_bits * (1 + ones * log2(ones) + (1 - ones) * log2(1 - ones)) - 5)


def twin_odds(channel: Channel, model: int, payload: int, mode: Mode) -> float:
    """The odds that what was sent differs from a remembered `payload` in one field."""
    odds, word = 1e-30, mode.code_words([payload])
    score_bits = channel.score_bits(model, word)[0]
    for prior, twins in mode.prior.twins(payload):
        ahead = np.minimum(channel.score_bits(model, mode.code_words(twins)) - score_bits, 30)
        odds += prior * float(np.exp2(ahead).mean())
    return odds + sum(p * field_odds(channel, model, word, bits, mode) for p, bits in FIELDS)


def field_odds(channel: Channel, model: int, word: Words, bits: slice, mode: Mode) -> float:
    """How much better than a word its twins fit, on average, that differ in some payload bits.

    There are too many to list; together they act as random bits.
    """
    touched = np.bitwise_or.reduce(mode.generator[bits])
    return float(2 ** -max(channel.score_bits(model, word, touched)[0], -30))
