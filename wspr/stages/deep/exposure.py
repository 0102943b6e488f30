"""The noise as one transmission meets it, and how tracking, subtraction and SNR allow for that."""

from math import floor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wspr.kernels.arrays import Bytes, Complex, Doubles, Floats
from wspr.kernels.boundary import FRAME_SYMBOLS, GAINS_PER_SYMBOL
from wspr.kernels.front.noise import stepped, tiles_along
from wspr.protocol.baseband import SYMBOL_SAMPLES
from wspr.protocol.mode import Mode
from wspr.stages.band import Band, Candidate
from wspr.stages.deep.alignment import Alignment
from wspr.stages.deep.channel import Tracked, track_fit
from wspr.stages.deep.subtraction import Replica, restore, subtract
from wspr.stages.front import tiles
from wspr.stages.front.noise import Noise
from wspr.stages.workspace import Workspace

if TYPE_CHECKING:
    from wspr.stages.deep.detours import Detour

_BEST_SHARE = 0.1  # of a transmission: so much of it must be quiet, for that to count as its best
_CLEAR = 0.9  # a mean clarity above this is not worth allowing for
# Added noise is commoner than a change of gain, so its log likelihood gets this start.
_ADDED_NATS, _ADDED_FACTOR = 2.0, 1.1
# A signal with this SNR in a block, -18 dB, would show if it stayed wherever clarity is this low.
_STRONG_SNR, _DROWNED = 7.0, 0.4
_OWN_HZ = 8.0  # on each side of a transmission
# In the usual noise: what a loud strip adds to a block's gain, falling as its distance squared.
_LEAK_AT_1_HZ, _HARMLESS_LEAK = 2.0, 1.0
_BLOCK_SAMPLES = SYMBOL_SAMPLES // GAINS_PER_SYMBOL
_STEADY = np.broadcast_to(np.float32(1), GAINS_PER_SYMBOL * FRAME_SYMBOLS)


class Exposure(NamedTuple):
    """Four values to a symbol, like a replica's gains."""

    noise: Floats  # over its usual level
    gain: Floats | None  # the receiver's, in power, if that changes
    clarity: Floats  # the SNR to expect, as a share of the best


def exposure(noise: Noise, fit: Candidate, mode: Mode, *, swell_is_gain: bool) -> Exposure:
    """What lies along a fit. A swell may be noise that is added, or an AGC that lifts all."""
    first, step = round(_first_middle(fit) / tiles.HOP_SAMPLES), _BLOCK_SAMPLES // tiles.HOP_SAMPLES
    rows = np.arange(first, first + step * GAINS_PER_SYMBOL * mode.n_sent, step)
    swell = _STEADY[: len(rows)] if noise.swell is None else noise.swell.take(rows, mode="clip")
    patches, levels = _STEADY[: len(rows)], swell
    if noise.patches:
        columns = tiles.to_column(_path_hz(fit, mode))
        patches = np.reciprocal(tiles_along(noise.patches.trust, columns, first=first, step=step))
        levels = swell * patches
    against = patches if swell_is_gain else levels
    best = np.sort(against)[int(_BEST_SHARE * len(rows))]
    return Exposure(levels, swell if swell_is_gain else None, np.minimum(best / against, 1))


def track_exposed(
    noise: Noise, alignment: Alignment, plain: Tracked, work: Workspace
) -> tuple[Tracked, bool]:
    """Track again, expecting the SNR to follow the noise, where `plain` expected one throughout.
    Returns the likeliest channel, and whether it takes the swell for a change of gain."""

    def supposing(swell_is_gain: bool) -> Tracked:
        blocks = exposure(noise, plain.fit, work.mode, swell_is_gain=swell_is_gain).clarity
        if blocks.sum() > _CLEAR * len(blocks):
            return plain
        clarity = blocks.reshape(-1, GAINS_PER_SYMBOL).sum(axis=1) / GAINS_PER_SYMBOL
        clarity = clarity.take(np.arange(work.mode.n_symbols), mode="clip")
        return track_fit(alignment, plain.fit, work, plain.outlook._replace(clarity=clarity))

    added = supposing(False)
    lifted = supposing(True) if noise.swell is not None and noise.patches else plain
    least = _ADDED_FACTOR * added.log_likelihood + _ADDED_NATS
    rival = max(plain, lifted, key=lambda tracked: tracked.log_likelihood)
    is_gain = noise.swell is not None and lifted.log_likelihood > least
    return rival if rival.log_likelihood > least else added, is_gain


def subtract_exposed(
    band: Band,
    noise: Noise,
    tones: Bytes,
    fit: Candidate,
    work: Workspace,
    *,
    swell_is_gain: bool,
    spacing_error: float = 0.0,
    detour: "Detour | None" = None,
    earlier: Replica | None = None,
) -> Replica:
    """`subtract`, but fitted with the noise around turned down, and trusting quiet moments most."""
    if noise.is_steady and not detour:
        return subtract(band, tones, fit, spacing_error=spacing_error, work=work)
    met = exposure(noise, fit, work.mode, swell_is_gain=swell_is_gain)
    samples = _quiet_around(band.samples, noise, fit, work)
    samples = detour.undo(samples) if detour else samples
    if met.gain is not None:
        samples = _by_block(samples.view(np.float32), met.gain**-0.5, fit, 2).view(np.complex64)
    levels = met.noise if met.gain is None else met.noise / met.gain
    best_noise = noise.floor * levels.min() / _BLOCK_SAMPLES

    def fitted(power: float, near: Candidate, spacing: float) -> Replica:
        """Where a signal outshines the noise it can be trusted, however loud that is."""
        snr = power / best_noise
        weights = _by_block(band.weights, (1 + snr) / (1 / met.clarity + snr), fit)
        return subtract(Band(samples, weights), tones, near, spacing_error=spacing, work=work)

    replica = fitted(earlier.power if earlier else 0.0, fit, spacing_error)
    if not earlier and replica.power > _STRONG_SNR * best_noise and met.clarity.min() < _DROWNED:
        restore(band._replace(samples=samples), replica, work.mode)
        replica = fitted(replica.power, replica.fit, replica.spacing_error)
    if samples is band.samples:  # it was fitted to the band itself, and so is gone from it
        return replica
    if met.gain is not None:
        powers = np.abs(replica.gains) ** 2 + 1e-30
        lift = float(met.gain @ powers / powers.sum())
        replica = replica._replace(gains=replica.gains * met.gain**0.5, power=replica.power * lift)
    if detour:
        replica = replica._replace(waveform=detour.applied_to(replica.waveform))
    restore(band, replica._replace(gains=-replica.gains), work.mode)
    return replica


def power_in_usual_noise(
    band: Band, noise: Noise, replica: Replica, mode: Mode, *, swell_is_gain: bool
) -> float:
    """The power that would give the signal, in the usual noise, the SNR of its clearest moments."""
    first, n_blocks = int(_first_middle(replica.fit)), len(replica.gains)
    middles = band.weights[max(first, 0) :: _BLOCK_SAMPLES][:n_blocks]
    if noise.is_steady and first >= 0 and np.count_nonzero(middles) == n_blocks:
        return replica.power
    at = np.arange(first, first + _BLOCK_SAMPLES * n_blocks, _BLOCK_SAMPLES)
    weights = ((band.weights.take(at, mode="clip") > 0) & (at >= 0)) + 1e-9
    heard = powers = np.square(np.abs(replica.gains), dtype=float) + 1e-30
    if not noise.is_steady:
        met = exposure(noise, replica.fit, mode, swell_is_gain=swell_is_gain)
        heard, weights = powers / met.noise, weights * met.clarity**2
    return float(replica.power * (heard @ weights) / weights.sum() * n_blocks / powers.sum())


def _first_middle(fit: Candidate) -> float:
    """The middle of the first block, in samples."""
    return fit.start_samples + _BLOCK_SAMPLES / 2


def _path_hz(fit: Candidate, mode: Mode) -> Doubles:
    """The frequency in each block."""
    return fit.freq_hz + fit.curve_hz(GAINS_PER_SYMBOL * mode.n_sent)


def _quiet_around(samples: Complex, noise: Noise, fit: Candidate, work: Workspace) -> Complex:
    """With what is always loud turned down, except at the transmission's own frequencies."""
    if noise.shelf is None:
        return samples
    path_hz, strips_hz = _path_hz(fit, work.mode), tiles.STRIPS_HZ
    apart_hz = np.maximum(path_hz.min() - strips_hz, strips_hz - path_hz.max())
    gains = np.where(apart_hz < _OWN_HZ, 1, noise.shelf)
    leak = _LEAK_AT_1_HZ * (gains**-2 - 1) @ np.maximum(apart_hz, _OWN_HZ) ** -2
    return samples if leak < _HARMLESS_LEAK else tiles.shaped(samples, gains, work)


def _by_block(values: Floats, blocks: Floats, fit: Candidate, n_each: int = 1) -> Floats:
    """n values for each sample, times its block's. The first and last reach to the band's ends."""
    first, step = n_each * floor(fit.start_samples), n_each * _BLOCK_SAMPLES
    return stepped(values, blocks.astype(np.float32, copy=False), first=first, step=step)
