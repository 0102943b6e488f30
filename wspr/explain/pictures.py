"""Each function draws one picture on a matplotlib figure, from a section's data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wspr.protocol.constants import N_SYMBOLS, PAYLOAD_BITS, SYMBOL_S, SYNC
from wspr.spot import Spot
from wspr.stages.classic.trellis import Trellis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Array = NDArray[Any]
BLUE, ORANGE, GREY, GREEN = "#1f6fb4", "#e0700d", "#8b939e", "#1b8a5a"


def _legend(figure: "Figure", columns: int = 4) -> None:
    n_columns = min(columns, 2) if figure.get_figwidth() < 5 else columns
    figure.legend(loc="outside upper center", ncols=n_columns, frameon=False, fontsize=9)


def waterfalls(
    figure: "Figure",
    before_db: Array,
    after_db: Array,
    extent: tuple[float, float, float, float],
    spots: Sequence[Spot],
) -> None:
    axes = figure.subplots(2, sharex=True)
    levels = {"As received": before_db, "After subtraction": after_db}
    scale = {"vmin": -3, "vmax": 15, "cmap": "bone_r", "interpolation": "nearest"}
    marks = [spot.audio_hz for spot in spots], [extent[2]] * len(spots)
    for ax, title in zip(axes, levels, strict=True):
        image = ax.imshow(levels[title], origin="lower", extent=extent, aspect="auto", **scale)
        ax.set(title=title, ylabel="time (s)")
        ax.plot(*marks, "^", color=ORANGE, ms=7, clip_on=False, zorder=5)
    axes[1].set(xlabel="audio frequency (Hz)", xlim=extent[:2])
    figure.colorbar(
        image, ax=axes, label="power over the noise (dB)", location="bottom", aspect=40, shrink=0.8
    )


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
    kinds = (failed_hz, "k", 4, "not decoded"), (decoded_hz, ORANGE, 9, "decoded")
    for hz, colour, size, label in kinds:
        levels_db = np.interp(hz, audio_hz, smoothed_db)
        ax.plot(hz, levels_db, "o", mfc="none", mec=colour, ms=size, label=label)
    ax.set(xlabel="audio frequency (Hz)", ylabel="power over the noise (dB)")
    _legend(figure)


def correlators(figure: "Figure", magnitudes: Array) -> None:
    axes, symbols = figure.subplots(4, sharex=True, sharey=True), np.arange(N_SYMBOLS)
    for tone, ax in enumerate(axes[::-1]):
        allowed, width = tone % 2 == SYNC, figure.get_figwidth() / 4
        kinds = (allowed, BLUE, "allowed by the sync bit"), (~allowed, ORANGE, "ruled out")
        for chosen, colour, label in kinds:
            heights = magnitudes[chosen, tone]
            ax.vlines(symbols[chosen], 0, heights, colour, lw=width, label=None if tone else label)
        ax.set(ylabel=f"tone {tone}", ylim=(0, 1.05 * magnitudes.max()), xlim=(-1, N_SYMBOLS))
    axes[-1].set_xlabel("symbol (number)")
    figure.supylabel("magnitude (1 = mean)", fontsize=10)
    _legend(figure, 2)


def collision(figure: "Figure", powers: Array, lowest: int, tones: Array, names: list[str]) -> None:
    n_shown = round(5 * figure.get_figwidth())
    ax, heard = figure.subplots(), np.sqrt(powers[:n_shown].T)
    extent = (-0.5, n_shown - 0.5, lowest - 0.5, lowest + len(heard) - 0.5)
    ax.imshow(heard, origin="lower", extent=extent, aspect="auto", cmap="bone_r", vmin=0)
    for sent, name, style in zip(
        tones, names, (("o", ORANGE, 10), ("x", "#19b5d8", 5)), strict=True
    ):
        marker, colour, size = style
        ax.plot(sent[:n_shown], marker, mfc="none", mec=colour, mew=1.6, ms=size, label=name)
    ax.set(xlabel="symbol (number)", ylabel="tone", yticks=range(lowest, lowest + len(heard)))
    _legend(figure, 2)


def channel(figure: "Figure", gains: Array) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    time_s = (np.arange(len(gains)) + 0.5) * (N_SYMBOLS * SYMBOL_S / len(gains))
    upper.plot(time_s, np.abs(gains), color=BLUE)
    upper.set(ylabel="amplitude\n(1 = rms)", ylim=(0, None))
    lower.plot(time_s, np.unwrap(np.angle(gains)) / (2 * np.pi), color=ORANGE)
    lower.set(xlabel="time in the transmission (s)", ylabel="phase (turns)")


def soft_symbols(
    figure: "Figure", on_air: Array, deinterleaved: Array, unit: str, middle: float
) -> None:
    axes = figure.subplots(2, sharey=True)
    orders = {"symbol, as sent": on_air, "code bit, deinterleaved": deinterleaved}
    for ax, (order, values) in zip(axes, orders.items(), strict=True):
        colours = np.where(values > middle, BLUE, ORANGE)
        ax.vlines(np.arange(N_SYMBOLS), middle, values, colours, lw=figure.get_figwidth() / 4)
        ax.set(xlabel=f"{order} (number)", xlim=(-1, N_SYMBOLS))
    figure.supylabel(unit, fontsize=10)


def branch_metrics(figure: "Figure", metrics: Array) -> None:
    ax = figure.subplots()
    image = ax.imshow(
        metrics.T, aspect="auto", cmap="RdBu", vmin=-30, vmax=30, interpolation="nearest"
    )
    ax.axvline(PAYLOAD_BITS - 0.5, color="k", lw=1)
    ax.set(xlabel="node (number); the tail starts at 50", ylabel="code bits")
    ax.set_yticks(range(4), ["00", "01", "10", "11"])
    figure.colorbar(image, label="metric (0.1 bit)", extend="min")


def fano(figure: "Figure", depth: Array, metric: Array, threshold: Array, is_back: Array) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    cycles = np.arange(1, len(depth) + 1)
    upper.plot(cycles, metric, color=BLUE, lw=1, label="path metric")
    upper.step(cycles, threshold, color=GREEN, lw=1.4, where="post", label="threshold")
    upper.set_ylabel("metric (0.1 bit)")
    lower.plot(cycles, depth, color=GREY, lw=1)
    lower.plot(cycles[is_back], depth[is_back], ".", color=ORANGE, ms=3, label="retreat")
    lower.set(xlabel="cycle (number)", ylabel="depth (nodes)", ylim=(0, 85))
    _legend(figure, 3)


def metric_table(figure: "Figure", chances: Array, table: Array) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    for bit, colour in enumerate((ORANGE, BLUE)):
        upper.plot(100 * chances[bit], color=colour, label=f"a {bit} was sent")
        lower.plot(table[bit], color=colour)
    upper.set_ylabel("probability (%)")
    lower.set(
        xlabel="soft symbol (byte value)", ylabel="metric (0.1 bit)", xticks=[0, 64, 128, 192, 255]
    )
    _legend(figure, 2)


def trellis(figure: "Figure", decoded: Trellis) -> None:
    ax, (n_steps, n_states) = figure.subplots(), decoded.survivors.shape
    for step, state in np.ndindex(n_steps, n_states):
        for older, metric in enumerate(decoded.arriving[step, state]):
            origin = (2 * state + older) % n_states
            survives = origin == decoded.survivors[step, state]
            if np.isfinite(metric):
                style, colour = ("-", BLUE) if survives else (":", GREY)
                ax.plot([step, step + 1], [origin, state], style, color=colour, lw=1.2)
        if np.isfinite(best := decoded.arriving[step, state].min()):
            box = {"boxstyle": "round,pad=0.2", "fc": "w", "ec": GREY}
            ax.text(step + 1, state, f"{best:.2f}", ha="center", va="center", fontsize=8, bbox=box)
    ax.plot(decoded.states, color=ORANGE, lw=4, zorder=1)
    ax.set(xlabel="step (bits decoded)", xlim=(-0.2, n_steps + 0.5), xticks=range(n_steps + 1))
    ax.set(ylabel="state", ylim=(n_states - 0.6, -0.4))
    ax.set_yticks(
        range(n_states), [f"{state:0{n_states.bit_length() - 1}b}" for state in range(n_states)]
    )


def cycles_against_snr(figure: "Figure", snr_db: Array, fano: Array, jelinek: Array) -> None:
    ax = figure.subplots()
    ax.semilogy(snr_db, fano, "o-", color=BLUE, label="Fano")
    ax.semilogy(snr_db, jelinek, "s-", color=ORANGE, label="Jelinek")
    ax.set(xlabel="SNR in 2500 Hz (dB)", ylabel="median work (cycles)")
    _legend(figure, 2)
