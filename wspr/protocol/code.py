"""From a payload to the 162 tones: convolutional code, interleaver and sync vector."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wspr import _encode
from wspr.protocol.constants import INTERLEAVE, N_SYMBOLS, PAYLOAD_BITS, SYNC

_Scalar = TypeVar("_Scalar", bound=np.generic)


def convolve(payload: int) -> NDArray[np.uint8]:
    """The 162 code bits of a payload and its zero tail, before interleaving.

    >>> convolve(0x3DC308E2C3465)[:8].tolist()
    [1, 1, 1, 0, 1, 1, 1, 1]
    """
    if not 0 <= payload < 1 << PAYLOAD_BITS:
        raise ValueError(f"payload must fit in {PAYLOAD_BITS} bits, got {payload}")
    bits = np.empty(N_SYMBOLS, np.uint8)
    _encode.encode_bits(payload, PAYLOAD_BITS, bits)
    return bits


def interleave(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Reorder 162 values from the code's order to the order on the air."""
    result = np.empty_like(_one_per_symbol(values))
    result[INTERLEAVE] = values
    return result


def deinterleave(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Reorder 162 values from the order on the air to the code's order."""
    return np.asarray(_one_per_symbol(values)[INTERLEAVE])


def data_bits(payload: int) -> NDArray[np.uint8]:
    """The 162 code bits of a payload, in the order on the air."""
    return interleave(convolve(payload))


def payload_tones(payload: int) -> NDArray[np.uint8]:
    """The 162 channel symbols, 0 to 3, that carry a payload."""
    return SYNC + 2 * data_bits(payload)


def _one_per_symbol(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    values = np.asarray(values)
    if values.shape != (N_SYMBOLS,):
        raise ValueError(f"values must have shape ({N_SYMBOLS},), got {values.shape}")
    return values
