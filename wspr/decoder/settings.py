"""What the user may choose, and what each depth tries."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from wspr.protocol.constants import CENTRE_HZ
from wspr.stages.band import Candidate
from wspr.stages.sync_search import MAX_DRIFT_HZ

MAX_OFFSET_HZ = 185.0  # from 1500 Hz: what a rate of 375 Hz has room for
MAX_DT_S = 115.0
USUAL_DRIFT_HZ = 4.5
DT_RANGE_S, AUDIO_RANGE_HZ = (-5.0, 7.0), (1390.0, 1610.0)  # unless the user says otherwise


class Round(NamedTuple):
    """One setting of the search and of the rungs. Scores are in deviations of noise.

    Each least score or information is as high as it can be while losing almost no decodes.
    """

    min_search_score: float  # to become a candidate
    min_align_score: float  # to be refined and demodulated
    min_information_bits: float  # that the soft bits must claim, to be worth decoding
    osd_patterns: int
    max_drift_hz: float = USUAL_DRIFT_HZ  # the user's limit caps this
    max_bend_hz: float = 0.0
    reach_s: float = 0.3  # how far alignment may move the start
    n_models: int = 1  # of fading, to decode with
    retime_from_score: float = inf  # in the search, for a signal with little phase
    n_jitters: int = 0  # other starts at which to decode such a signal
    polish_from_bits: float = inf  # the evidence at which a word is worth refitting to
    seeks_detours: bool = False  # whether it tries only candidates whose frequency moves in steps

    def covers(self, candidate: Candidate) -> bool:
        """A round that looks for curves leaves gentle straight lines to the rounds before it."""
        is_usual = not candidate.bend_hz and abs(candidate.drift_hz) <= USUAL_DRIFT_HZ
        return not (self.max_bend_hz and is_usual)


class Effort(NamedTuple):
    """A depth: its rounds, cheapest first. Each runs once the ones before it find no more."""

    rounds: tuple[Round, ...]
    max_passes: int  # that decode something
    max_drift_hz: float  # unless the user says otherwise
    refit: bool  # whether a signal is subtracted afresh once its neighbours are gone
    care: float = 1.0  # for noise in part of the band: with less, mild trouble is left alone


def _curved(round_: Round, min_search_score: float, min_align_score: float) -> Round:
    """Any drift and bend. Noise has more ways to fit those, so the scores must be higher."""
    return round_._replace(
        min_search_score=min_search_score,
        min_align_score=min_align_score,
        max_drift_hz=MAX_DRIFT_HZ,
        max_bend_hz=2.2,
    )


_QUICK = Round(6.0, 4.0, 48, 50_000, retime_from_score=9.0)
_STRONG = Round(8.5, 4.2, 50, 20_000)
_WEAK = Round(4.7, 3.2, 43, 50_000, n_models=3, retime_from_score=7.0, polish_from_bits=3.0)
_FAINT = Round(
    3.2, 3.0, 38, 400_000, n_models=3, retime_from_score=5.5, n_jitters=2, polish_from_bits=-8.0
)
# Supposing no drift at all leaves noise fewer ways to win the search.
_STEADY = Round(4.0, 3.2, 43, 50_000, max_drift_hz=0.0, polish_from_bits=3.0)
_FAINT_STEADY = _FAINT._replace(min_search_score=3.0, max_drift_hz=0.0, reach_s=3.0, n_jitters=0)
_STEPPING = _WEAK._replace(min_search_score=5.5, n_models=1, seeks_detours=True)
SOUNDING = Round(4.8, 3.5, 48, 20_000, retime_from_score=9.0)  # only to learn where signals are
DEPTHS = {
    "fast": Effort((_QUICK,), 3, USUAL_DRIFT_HZ, refit=False, care=0.3),
    "normal": Effort((_STRONG, _WEAK, _curved(_WEAK, 4.9, 4.0), _STEADY), 25, 20.0, refit=True),
    "deep": Effort(
        (_STRONG, _FAINT, _curved(_FAINT, 4.0, 3.5), _FAINT_STEADY, _STEPPING), 40, 20.0, refit=True
    ),
}
CLASSIC_DECODERS = ("fano", "jelinek")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False, repr=False)
class Settings:
    """The options of `Decoder`, checked. Its documentation describes them."""

    depth: str = "normal"
    classic: str | None = None
    recall: bool = False
    dt_range_s: tuple[float, float] | None = None
    audio_range_hz: tuple[float, float] | None = None
    max_drift_hz: float | None = None
    budget_s: float | None = None

    def __post_init__(self) -> None:
        if self.depth not in DEPTHS:
            raise ValueError(f"depth must be one of {', '.join(DEPTHS)}, got {self.depth!r}")
        if self.classic not in (None, *CLASSIC_DECODERS):
            raise ValueError(f"classic must be 'fano', 'jelinek' or None, got {self.classic!r}")
        if self.dt_range_s is not None:
            _check_range("the range of start times", self.dt_range_s, 0, MAX_DT_S, "s")
        if self.audio_range_hz is not None:
            _check_range("the audio range", self.audio_range_hz, CENTRE_HZ, MAX_OFFSET_HZ, "Hz")
        if self.max_drift_hz is not None and not 0 <= self.max_drift_hz <= MAX_DRIFT_HZ:
            raise ValueError(
                f"the largest drift must be from 0 to {MAX_DRIFT_HZ:g} Hz, got {self.max_drift_hz}"
            )
        if self.budget_s is not None and not self.budget_s > 0:
            raise ValueError(f"the budget must be more than 0 s, got {self.budget_s}")

    @property
    def range_hz(self) -> tuple[float, float]:
        """The audio range, from the middle of the band."""
        low_hz, high_hz = self.audio_range_hz or AUDIO_RANGE_HZ
        return low_hz - CENTRE_HZ, high_hz - CENTRE_HZ

    @property
    def starts_s(self) -> tuple[float, float]:
        """The range of start offsets."""
        return self.dt_range_s or DT_RANGE_S

    @property
    def effort(self) -> Effort:
        """The depth, with the user's limit on drift applied to its rounds."""
        effort = DEPTHS["fast" if self.classic else self.depth]
        limit_hz = effort.max_drift_hz if self.max_drift_hz is None else self.max_drift_hz
        rounds = effort.rounds
        if limit_hz > max(r.max_drift_hz for r in rounds):
            rounds = (*rounds, _curved(_QUICK, _QUICK.min_search_score, _QUICK.min_align_score))
        capped = (
            r._replace(
                max_drift_hz=min(r.max_drift_hz, limit_hz),
                max_bend_hz=min(r.max_bend_hz, limit_hz / 4),
            )
            for r in rounds
        )
        return effort._replace(rounds=tuple(capped))


def _check_range(
    name: str, values: tuple[float, float], middle: float, reach: float, unit: str
) -> None:
    if len(values) != 2 or not middle - reach <= values[0] <= values[1] <= middle + reach:
        raise ValueError(
            f"{name} must be a low and a high value from {middle - reach:g} to "
            f"{middle + reach:g} {unit}, got {values}"
        )
