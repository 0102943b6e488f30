"""The keyword options of the public calls, as types. `wspr.decode` describes them."""

import os
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, TypedDict

from wspr.recordings.recording import Input
from wspr.stages.band import Span

Depth = Literal["fast", "normal", "deep"]
Classic = Literal["fano", "jelinek"]


class SampleOptions(TypedDict, total=False):
    """Those that describe a stream as well as a recording."""

    sample_format: str | None
    channels: int | None
    channel: int | None
    iq: bool | None
    centre_hz: float | None
    mirror: bool | None
    minutes: Literal[2, 15] | None
    dial_hz: float | None
    band: str | None
    guess: bool


class InputOptions(SampleOptions, total=False):
    """Those that describe a recording."""

    rate: float | None
    time: datetime | str | None
    zone: str | None


class DecodeOptions(InputOptions, total=False):
    """Those, and the arguments of `Decoder`."""

    depth: Depth
    state: str | os.PathLike[str] | None
    recall: bool
    classic: Classic | None
    dt_range_s: Span | None
    audio_range_hz: Span | None
    max_drift_hz: float | None
    budget_s: float | None


def checked_input(options: Mapping[str, Any]) -> Input:
    """Raises `TypeError` for an unknown option, and `ValueError` for a wrong value."""
    check_names(options, InputOptions.__optional_keys__)
    return Input(**options)


def check_names(options: Mapping[str, Any], known: frozenset[str]) -> None:
    """Raises `TypeError`, with the nearest option, if one is not known."""
    for name in options.keys() - known:
        if name in DecodeOptions.__optional_keys__:
            raise TypeError(f"{name!r} is an option of Decoder: give it as Decoder({name}=...)")
        from difflib import get_close_matches

        (nearest,) = get_close_matches(name, known, n=1, cutoff=0)
        raise TypeError(f"there is no option {name!r}; did you mean {nearest!r}?")
