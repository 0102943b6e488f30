"""The WSPR protocol: constants, messages and the channel code. See docs/protocol.md."""

from wspr.protocol.callhash import call_hash
from wspr.protocol.code import convolve, deinterleave, interleave, payload_tones
from wspr.protocol.constants import N_SYMBOLS, SYMBOL_S, SYNC, TONE_SPACING_HZ
from wspr.protocol.message import Message, pack, unpack
from wspr.protocol.mode import encode

__all__ = [
    "N_SYMBOLS", "SYMBOL_S", "SYNC", "TONE_SPACING_HZ", "Message", "call_hash", "convolve",
    "deinterleave", "encode", "interleave", "pack", "payload_tones", "unpack",
]  # fmt: skip
