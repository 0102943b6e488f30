"""Decoding many files, side by side."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from wspr.decoder.decoder import Decoder, join_slots
from wspr.decoder.settings import Settings
from wspr.io.recording import Input
from wspr.spot import Spots

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Path = str | os.PathLike[str]
_Outcome = tuple[list[Spots], OSError | ValueError | None]


@dataclass(frozen=True, slots=True)
class Result:
    """What became of one file. After an `error`, `spots` has those of any slots before it."""

    path: Path
    spots: Spots
    error: Exception | None


def decode_many(
    paths: Iterable[Path],
    *,
    executor: "Executor | None" = None,
    decoder: Decoder | None = None,
    ahead: int | None = None,
    **options: Any,
) -> Iterator[Result]:
    """Yield each file's result, in the order given. A file that cannot be read stops no other.

    executor: any `concurrent.futures` executor; without one, files are decoded here.
    decoder: gives the settings, and names hashed calls in the order of `paths`, so the results do
        not depend on the executor. Recall needs each slot before the next, so a decoder with
        recall does not use the executor.
    ahead: how many files are handed out before their results are asked for.
    options: those of `Decoder.decode`.
    """
    decoder, described = decoder or Decoder(), Input(**options)
    if ahead is not None and ahead < 1:
        raise ValueError(f"ahead must be at least 1, got {ahead}")
    if executor is None or decoder._settings.recall:
        return (_result(decoder, path, _decode_with(decoder, path, described)) for path in paths)
    return _spread(paths, executor, decoder, described, ahead or 4 * (os.cpu_count() or 1))


def _spread(
    paths: Iterable[Path], executor: "Executor", decoder: Decoder, options: Input, ahead: int
) -> Iterator[Result]:
    waiting: deque[tuple[Path, Future[_Outcome]]] = deque()

    def collect() -> Result:
        path, future = waiting.popleft()
        try:
            return _result(decoder, path, future.result())
        except Exception as error:  # the executor's own failures are as varied as executors
            return Result(path, Spots(), error)

    try:
        for path in paths:
            task = executor.submit(_decode_alone, os.path.abspath(path), decoder._settings, options)
            waiting.append((path, task))
            if len(waiting) >= ahead:
                yield collect()
        while waiting:
            yield collect()
    finally:
        for _, future in waiting:
            future.cancel()


def _decode_alone(path: Path, settings: Settings, options: Input) -> _Outcome:
    return _decode_with(Decoder(**asdict(settings)), path, options)


def _decode_with(decoder: Decoder, path: Path, options: Input) -> _Outcome:
    slots: list[Spots] = []
    try:
        for trace in decoder._unnamed(path, options):
            slots.append(trace.spots)
    except (OSError, ValueError) as error:
        return slots, error
    return slots, None


def _result(decoder: Decoder, path: Path, outcome: _Outcome) -> Result:
    slots, error = outcome
    for spots in slots:
        decoder._calls.name_calls(spots)
    return Result(path, join_slots(slots) if slots else Spots(), error)
