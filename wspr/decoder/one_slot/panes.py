"""A slot whose window is wider than the band, decoded pane by pane."""

from collections.abc import Sequence

from wspr.decoder.one_slot.channels import Trace, decode_channels
from wspr.decoder.one_slot.passes import Task
from wspr.decoder.one_slot.report import distinct
from wspr.recordings.slots import Slot
from wspr.spot import Spot, Spots
from wspr.stages.workspace import Workspace


def decode_panes(slot: Slot, task: Task, work: Workspace, earlier: Sequence[Spot] = ()) -> Trace:
    """The trace of the pane that gave the most, with the spots of them all."""
    mode = slot.tuning.mode
    if not mode.has_panes:
        return decode_channels(slot, task, work, earlier)
    traces = [
        decode_channels(pane, task._replace(settings=settings), work, earlier)
        for pane in slot.panes()
        if (settings := task.settings.in_pane(pane.tuning.pane_hz, mode))
    ]
    if not traces:
        return Trace(slot, Spots(time=slot.time, notes=slot.notes))
    best = max(traces, key=lambda trace: len(trace.spots))
    noises = sorted(t.spots.noise_dbfs for t in traces if t.spots.noise_dbfs is not None)
    best.panes, best.origins = traces, {k: v for trace in traces for k, v in trace.origins.items()}
    best.spots = Spots(
        distinct(spot for trace in traces for spot in trace.spots),
        time=slot.time,
        noise_dbfs=noises[len(noises) // 2] if noises else None,
        cut_short=any(trace.spots.cut_short for trace in traces),
        notes=dict.fromkeys(note for trace in traces for note in trace.spots.notes),
    )
    return best
