"""Decoding many files, side by side."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from wspr.decoder.decoder import Decoder, input_options, join_slots
from wspr.decoder.settings import Settings
from wspr.recordings.folders import Path, Unlisted, expand
from wspr.recordings.joins import Joint, with_joints
from wspr.recordings.recording import Input
from wspr.spot import Spots

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Outcome = tuple[list[Spots], OSError | ValueError | None]


@dataclass(frozen=True, slots=True)
class Result:
    """What became of one file. After an `error`, `spots` has those of any slots before it."""

    path: Path
    spots: Spots
    error: Exception | None


def decode_many(
    paths: Path | Iterable[Path],
    *,
    executor: "Executor | None" = None,
    decoder: Decoder | None = None,
    ahead: int | None = None,
    **options: Any,
) -> Iterator[Result]:
    """Yield each file's result, in the order given. A file that cannot be read stops no other.

    A folder stands for the recordings in it. Files that follow each other without a gap are joined,
    and a slot's spots go to the file in which it starts.

    executor: any `concurrent.futures` executor; without one, files are decoded here.
    decoder: gives the settings, and names hashed calls in the order of `paths`, so the results do
        not depend on the executor. Recall needs each slot before the next, so a decoder with
        recall does not use the executor.
    ahead: how many files are handed out before their results are asked for.
    options: those of `Decoder.decode`.
    """
    decoder, described = decoder or Decoder(), input_options(options)
    if ahead is not None and ahead < 1:
        raise ValueError(f"ahead must be at least 1, got {ahead}")
    files = with_joints(
        expand([paths] if isinstance(paths, str | os.PathLike) else paths), described
    )
    if executor is None or decoder._settings.recall:
        return (
            _result(decoder, path, _decode_with(decoder, path, joint, described))
            for path, joint in files
        )
    return _spread(files, executor, decoder, described, ahead or 4 * (os.cpu_count() or 1))


def _spread(
    files: Iterable[tuple[Path, Joint]],
    executor: "Executor",
    decoder: Decoder,
    options: Input,
    ahead: int,
) -> Iterator[Result]:
    waiting: deque[tuple[Path, Future[_Outcome]]] = deque()

    def collect() -> Result:
        path, future = waiting.popleft()
        try:
            return _result(decoder, path, future.result())
        except Exception as error:  # the executor's own failures are as varied as executors
            return Result(path, Spots(), error)

    try:
        for path, joint in files:
            whole = path if isinstance(path, Unlisted) else os.path.abspath(path)
            task = executor.submit(_decode_alone, whole, joint, decoder._settings, options)
            waiting.append((path, task))
            if len(waiting) >= ahead:
                yield collect()
        while waiting:
            yield collect()
    finally:
        for _, future in waiting:
            future.cancel()


def _decode_alone(path: Path, joint: Joint, settings: Settings, options: Input) -> _Outcome:
    return _decode_with(Decoder(**asdict(settings)), path, joint, options)


def _decode_with(decoder: Decoder, path: Path, joint: Joint, options: Input) -> _Outcome:
    if isinstance(path, Unlisted):
        return [], path.error
    slots: list[Spots] = []
    try:
        for spots in decoder._slots(path, options, joint):
            slots.append(spots)
    except (OSError, ValueError) as error:
        return slots, error
    return slots, None


def _result(decoder: Decoder, path: Path, outcome: _Outcome) -> Result:
    slots, error = outcome
    for spots in slots:
        decoder._calls.name_calls(spots)
    path = path.path if isinstance(path, Unlisted) else path
    return Result(path, join_slots(slots) if slots else Spots(), error)
