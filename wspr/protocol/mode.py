"""What tells one mode from another, as one record."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wspr.kernels.arrays import Bytes, Words
from wspr.protocol import code, constants, message
from wspr.protocol.baseband import BAND_SYMBOL_S, CENTRE_HZ
from wspr.protocol.prior import WSPR_PRIOR, Prior


@dataclass(frozen=True, eq=False, repr=False)
class Mode:
    """Four-tone FSK that carries a binary linear code."""

    minutes: int  # of a slot
    symbol_s: float
    middle_hz: float  # the audio frequency in the middle of its window
    sync: Bytes  # [symbol]
    tones_of_bits: Bytes  # [symbol, data bit]: the tone that is sent
    payload_bits: int
    data_bits: Callable[[int], Bytes]  # of a payload, in the order on the air
    deinterleave: Callable[[Any], Any]  # from that order to the code's
    unpack: Callable[[int], message.Message | None]
    prior: Prior

    @property
    def n_symbols(self) -> int:
        """In a transmission."""
        return len(self.sync)

    @property
    def slowness(self) -> float:
        """How many real seconds a second of the band stands for."""
        return self.symbol_s / BAND_SYMBOL_S

    def tones(self, payload: int) -> Bytes:
        """The tones, 0 to 3, that carry a payload."""
        return self.tones_of_bits[np.arange(self.n_symbols), self.data_bits(payload)]

    @cached_property
    def generator(self) -> Words:
        """The code word of each payload bit."""
        bits = np.zeros((self.payload_bits, 256), np.uint8)
        for row in range(self.payload_bits):
            bits[row, : self.n_symbols], bits[row, 192 + row] = self.data_bits(1 << row), 1
        return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)

    def code_words(self, payloads: Iterable[int]) -> Words:
        """A row of four uint64 for each payload: its data bits as sent, and last the payload."""
        has_bit = np.fromiter(payloads, np.uint64)[:, None, None] & self.generator[:, 3:] > 0
        return np.asarray(np.bitwise_xor.reduce(self.generator * has_bit, axis=1))


WSPR = Mode(
    minutes=2,
    symbol_s=constants.SYMBOL_S,
    middle_hz=CENTRE_HZ,
    sync=constants.SYNC,
    tones_of_bits=constants.SYNC[:, None] + np.array([0, 2], np.uint8),
    payload_bits=constants.PAYLOAD_BITS,
    data_bits=code.data_bits,
    deinterleave=code.deinterleave,
    unpack=message.unpack,
    prior=WSPR_PRIOR,
)
WSPR_15 = replace(WSPR, minutes=15, symbol_s=8 * WSPR.symbol_s, middle_hz=1612.5)
BY_MINUTES = {mode.minutes: mode for mode in (WSPR, WSPR_15)}
