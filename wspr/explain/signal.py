"""The explanation of one attempt, from its refinement to its bits."""

from math import ceil

import numpy as np

from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.channels import Trace
from wspr.decoder.one_slot.rungs import FANO_CYCLES_PER_BIT
from wspr.explain import pictures
from wspr.explain.lessons import fields_section
from wspr.explain.page import Section
from wspr.explain.units import FIT_HEADINGS, fit_cells
from wspr.protocol.code import deinterleave
from wspr.stages.classic.correlators import REFINEMENT_STEPS
from wspr.stages.classic.sequential import fano_moves
from wspr.stages.classic.soft import Metrics, llr_branch_metrics
from wspr.stages.deep.channel import NO_PHASE, SPREADS_HZ

_MAX_CYCLES_PER_BIT_SHOWN = 250
_FIELD_NAMES = {"dt_s": "start", "freq_hz": "frequency", "drift_hz": "drift"}


def signal_sections(trace: Trace, attempt: Attempt) -> list[Section]:
    """Each stage that the attempt reached."""
    sections = [_refinement(trace, attempt), *_collision(trace, attempt)]
    metrics = attempt.metrics
    if (magnitudes := attempt.tone_magnitudes()) is not None:
        sections.append(
            Section(
                "Correlator outputs",
                "How much of each of the four tones every symbol holds. A sync bit of 0 allows "
                "tones 0 and 2, and a 1 allows tones 1 and 3. In a well aligned signal the tall "
                "bars are all allowed ones, and those ruled out show the noise.",
                data={"magnitudes": magnitudes / (magnitudes.mean() + 1e-30)},
                draw=pictures.correlators,
                height_inches=4.6,
            )
        )
    sections += _channel(trace, attempt)
    if attempt.tracked:
        llrs = attempt.tracked.channel.llrs(attempt.model)
        sections.append(_soft(llrs, "log likelihood ratio (nats)", 0))
        metrics = llr_branch_metrics(deinterleave(llrs)) if metrics is None else metrics
    elif attempt.soft is not None:
        sections.append(_soft(attempt.soft, "soft symbol (byte value)", 128))
    if metrics is not None:
        sections += [_branch_metrics(metrics), _fano(attempt, metrics)]
    if attempt.method and attempt.verdict:
        sections.append(fields_section(attempt.verdict.payload))
    return sections


def _refinement(trace: Trace, attempt: Attempt) -> Section:
    if attempt.alignment:
        steps = [("search", attempt.candidate), *attempt.alignment.steps().items()]
        scale = "Sync is in standard deviations of noise; the best step after the scan is kept."
    elif attempt.refinements is None:
        steps = [("search", attempt.candidate)]
        scale = "Sync is in standard deviations of noise."
    else:
        names = [
            "coarse",
            *(f"{'fine ' * fine}{_FIELD_NAMES[name]}" for name, _, _, fine in REFINEMENT_STEPS),
        ]
        steps = list(zip(names, attempt.refinements, strict=False))
        scale = "Sync runs from 0 for noise to 1 for a perfect signal."
    outcome = f"was decoded by {attempt.method}" if attempt.method else f"failed: {attempt.outcome}"
    return Section(
        f"The signal at {trace.slot.tuning.audio_hz(attempt.fit.freq_hz):.1f} Hz",
        f"This one {outcome}. Each row is its fit after one step of refinement. {scale}",
        [
            ["step", *FIT_HEADINGS],
            *([name, *fit_cells(trace, fit)] for name, fit in [*steps, ("used", attempt.fit)]),
        ],
    )


def _collision(trace: Trace, attempt: Attempt) -> list[Section]:
    if not ((collision := attempt.collision) and (pair := attempt.pair)):
        return []
    mode, offset = trace.slot.tuning.mode, collision.offset
    tones = np.array([mode.tones(payload) for payload in pair.payloads], int)
    tones[1] += offset
    names = [message.text for payload in pair.payloads if (message := mode.unpack(payload))]
    where = f"{abs(offset)} tones apart" if offset else "on one frequency"
    shown = np.arange(min(offset, 0), max(offset, 0) + 4)
    return [
        Section(
            "A collision, pulled apart",
            f"Two stations started together, {where}. Darker cells hold more power. Where two "
            "cells of a symbol are dark, nothing says which station lit which, so neither decodes "
            "alone. The decoder sought the pair of code words that lights them all; the marks show "
            f"that pair. The two share a tone in {(tones[0] == tones[1]).sum()} of "
            f"{mode.n_symbols} symbols. Each was then decoded afresh with the other subtracted, "
            "and the sections below show that.",
            [
                ["first", "second", "evidence bits, together", "for the weaker, given the other"],
                [*names, f"{pair.evidence_bits:.1f}", f"{pair.weaker_bits:.1f}"],
            ],
            {
                "powers": collision.powers[:, shown],
                "lowest": shown[0],
                "tones": tones,
                "names": names,
            },
            pictures.collision,
            2.8,
        )
    ]


def _channel(trace: Trace, attempt: Attempt) -> list[Section]:
    if attempt.tracked:
        model = attempt.tracked.channel.best_model if attempt.model == NO_PHASE else attempt.model
        gains = attempt.tracked.channel.gains[:, model]
        source = f"before decoding, with the model for a Doppler spread of {SPREADS_HZ[model]:g} Hz"
    elif signal := next((s for s in trace.signals if s.attempt is attempt), None):
        gains, source = signal.replica.gains, "after decoding, in order to subtract it"
    else:
        return []
    return [
        Section(
            "Amplitude and phase",
            f"The path's effect on the signal, as tracked {source}. Dips are fades, and the phase "
            "turns fastest in them. The steadier the phase, the more symbols help each other.",
            data={"gains": gains / (np.sqrt(np.mean(np.abs(gains) ** 2)) + 1e-30)},
            draw=pictures.channel,
        )
    ]


def _soft(values: pictures.Array, unit: str, middle: float) -> Section:
    in_order = deinterleave(values)
    return Section(
        "Soft symbols",
        "Upward bars lean to a data bit of 1 and downward ones to 0; the longer, the surer. A fade "
        "makes a run of short bars in the order sent. Deinterleaving scatters that run, so the "
        "decoder never meets many doubtful bits in a row.",
        data={"on_air": values, "deinterleaved": in_order, "unit": unit, "middle": middle},
        draw=pictures.soft_symbols,
        height_inches=3.9,
    )


def _branch_metrics(metrics: Metrics) -> Section:
    return Section(
        "Branch metrics",
        "Each node sends two code bits, and has a metric for each of the four pairs: blue agrees "
        "with what was heard, and red does not. A path may choose only between a pair and its "
        "complement, so it cannot always take the blue one.",
        [
            ["node", "00", "01", "10", "11"],
            *([f"{node:2d}", *(f"{m:4d}" for m in row)] for node, row in enumerate(metrics)),
        ],
        {"metrics": metrics},
        pictures.branch_metrics,
        2.4,
    )


def _fano(attempt: Attempt, metrics: Metrics) -> Section:
    tree = attempt.tree if attempt.method != "classic-jelinek" else None
    cycles_per_bit = ceil(tree.cycles / len(metrics)) if tree else FANO_CYCLES_PER_BIT
    moves = list(fano_moves(metrics, cycles_per_bit=min(cycles_per_bit, _MAX_CYCLES_PER_BIT_SHOWN)))
    kinds, depth, metric, threshold = (np.array(column) for column in zip(*moves, strict=True))
    if not tree:
        story = "The decoder did not run this search here; the picture shows how it would begin."
    else:
        story = (
            f"It {'gave up' if tree.payload is None else 'finished'} after {tree.cycles} cycles."
        )
    counts = [(kinds == kind).sum() for kind in ("forward", "back", "lower")]
    return Section(
        "Fano's search",
        "The decoder goes forward while the path metric stays above the threshold. When it cannot, "
        f"it retreats to try other branches, and if none will do it lowers the threshold. {story}",
        [
            ["cycles shown", "forward", "back", "lowered", "deepest"],
            [str(n) for n in (len(moves), *counts, depth.max())],
        ],
        {"depth": depth, "metric": metric, "threshold": threshold, "is_back": kinds == "back"},
        pictures.fano,
        4.2,
    )
