"""The 15-bit hash that stands for a callsign in a type 3 message."""

import struct
from functools import lru_cache

HASH_VALUES = 1 << 15
_SEED = 146
_WORD = 0xFFFFFFFF
_ROTATIONS = (14, 11, 25, 16, 4, 14, 24)


@lru_cache(maxsize=1024)  # the same stations are heard slot after slot
def call_hash(call: str) -> int:
    """Hash a whole callsign, affix included (Bob Jenkins' lookup3, for keys of up to 12 bytes).

    >>> call_hash("K1ABC"), call_hash("PJ4/K1ABC")
    (6521, 19735)
    """
    if not (1 <= len(call) <= 12 and call.isascii()):
        raise ValueError(f"call must be 1 to 12 ASCII characters, got {call!r}")
    start = 0xDEADBEEF + len(call) + _SEED
    words = [(start + w) & _WORD for w in struct.unpack("<3I", call.encode().ljust(12, b"\0"))]
    for step, bits in enumerate(_ROTATIONS):
        source = words[(step + 1) % 3]
        rotated = (source << bits | source >> (32 - bits)) & _WORD
        target = (step + 2) % 3
        words[target] = ((words[target] ^ source) - rotated) & _WORD
    return int(words[2] % HASH_VALUES)
