"""The receiver's stages, each of which can be called alone. docs/walkthrough.md follows a signal
through them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wspr.stages.alignment import align as align
    from wspr.stages.band import Band as Band
    from wspr.stages.band import Candidate as Candidate
    from wspr.stages.blanker import blank_static as blank_static
    from wspr.stages.candidates import average_spectrum as average_spectrum
    from wspr.stages.candidates import coarse_align as coarse_align
    from wspr.stages.candidates import find_candidates as find_candidates
    from wspr.stages.candidates import spectrogram as spectrogram
    from wspr.stages.channel import track_channel as track_channel
    from wspr.stages.conditioning import condition as condition
    from wspr.stages.correlators import correlate as correlate
    from wspr.stages.correlators import jitter as jitter
    from wspr.stages.correlators import refine as refine
    from wspr.stages.correlators import sync_quality as sync_quality
    from wspr.stages.evidence import weigh as weigh
    from wspr.stages.ordered_statistics import osd as osd
    from wspr.stages.sequential import fano as fano
    from wspr.stages.sequential import fano_moves as fano_moves
    from wspr.stages.sequential import jelinek as jelinek
    from wspr.stages.soft import branch_metrics as branch_metrics
    from wspr.stages.soft import byte_probabilities as byte_probabilities
    from wspr.stages.soft import metric_table as metric_table
    from wspr.stages.soft import soft_symbols as soft_symbols
    from wspr.stages.subtraction import subtract as subtract
    from wspr.stages.sync_search import search as search
    from wspr.stages.sync_search import waterfall as waterfall
    from wspr.stages.trellis import convolve_short as convolve_short
    from wspr.stages.trellis import viterbi as viterbi
    from wspr.stages.workspace import Workspace as Workspace

# Names load on first use, so that a decode imports only the stages that it runs.
_MODULES = {
    "alignment": "align",
    "band": "Band Candidate",
    "blanker": "blank_static",
    "candidates": "average_spectrum coarse_align find_candidates spectrogram",
    "channel": "track_channel",
    "conditioning": "condition",
    "correlators": "correlate jitter refine sync_quality",
    "evidence": "weigh",
    "ordered_statistics": "osd",
    "sequential": "fano fano_moves jelinek",
    "soft": "branch_metrics byte_probabilities metric_table soft_symbols",
    "subtraction": "subtract",
    "sync_search": "search waterfall",
    "trellis": "convolve_short viterbi",
    "workspace": "Workspace",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wspr.stages' has no attribute {name!r}")
    return getattr(import_module(f"wspr.stages.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
