"""The pictures of the whole band. Each draws on a matplotlib figure, from a section's data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wspr.explain.pictures import BLUE, GREY, ORANGE, Array, legend
from wspr.spot import Spot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Extent = tuple[float, float, float, float]  # the lowest and highest Hz, the first and last second
_POWER_LABEL = "power over the noise (dB)"
_NAME_INCHES, _MARGIN_INCHES = 0.135, 1.3


def waterfall(
    figure: "Figure", before_db: Array, after_db: Array, extent: Extent, spots: Sequence[Spot]
) -> None:
    ax = figure.subplots()
    _colour_bar(figure, _show(ax, before_db, extent), ax)
    ax.set_ylabel("audio frequency (Hz)")
    places = np.array([(spot.audio_hz - extent[0]) / (extent[1] - extent[0]) for spot in spots])
    least = _NAME_INCHES / (figure.get_figheight() - _MARGIN_INCHES)
    for spot, place, moved in zip(spots, places, _spaced(places, least), strict=True):
        ax.annotate(
            spot.call or "<...>",
            (1, place),
            (1 + 0.25 / figure.get_figwidth(), moved),
            xycoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops={
                "arrowstyle": "-",
                "color": ORANGE,
                "relpos": (0, 0.5),
                "shrinkA": 0,
                "shrinkB": 0,
            },
        )


def subtraction(
    figure: "Figure", before_db: Array, after_db: Array, extent: Extent, audio_hz: float
) -> None:
    axes = figure.subplots(1, 2, sharey=True)
    for ax, title, levels_db in zip(axes, ("Before", "After"), (before_db, after_db), strict=True):
        image = _show(ax, levels_db, extent)
        ax.plot(extent[2], audio_hz, ">", color=ORANGE, ms=9, clip_on=False, zorder=5)
        ax.set(title=title, xlim=extent[2:], ylim=extent[:2])
    axes[0].set_ylabel("audio frequency (Hz)")
    _colour_bar(figure, image, axes)


def spectrum(
    figure: "Figure",
    audio_hz: Array,
    averaged_db: Array,
    smoothed_db: Array,
    decoded_hz: Array,
    failed_hz: Array,
) -> None:
    ax = figure.subplots()
    ax.plot(audio_hz, averaged_db, color=GREY, lw=0.6, label="averaged")
    ax.plot(audio_hz, smoothed_db, color=BLUE, lw=1.3, label="smoothed")
    kinds = (failed_hz, "k", 4, "tried"), (decoded_hz, ORANGE, 9, "decoded")
    for hz, colour, size, label in kinds:
        levels_db = np.interp(hz, audio_hz, smoothed_db)
        ax.plot(hz, levels_db, "o", mfc="none", mec=colour, ms=size, label=label)
    ax.set(xlabel="audio frequency (Hz)", ylabel=_POWER_LABEL)
    legend(figure)


def _show(ax: Any, levels_db: Array, extent: Extent) -> Any:
    ax.set_xlabel("time (s)")
    scale = {"vmin": -3, "vmax": 15, "cmap": "bone_r", "interpolation": "antialiased"}
    return ax.imshow(
        levels_db.T, origin="lower", extent=extent[2:] + extent[:2], aspect="auto", **scale
    )


def _colour_bar(figure: "Figure", image: Any, axes: Any) -> None:
    figure.colorbar(
        image, ax=axes, label=_POWER_LABEL, location="bottom", aspect=40, shrink=0.8, pad=0.02
    )


def _spaced(places: Array, least: float) -> Array:
    """Rising places from 0 to 1, moved so that none is nearer to the next than `least`."""
    steps = least * np.arange(len(places))
    pushed_up = np.maximum.accumulate(places - steps)
    pushed_down = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.asarray(np.clip((pushed_up + pushed_down) / 2, 0, 1 - steps.max(initial=0)) + steps)
