"""What goes wrong between a beacon and a recording.

A fault takes a random generator and samples, and returns other samples. Those of a transmitter
work on its baseband; the others on 120 s of audio at 12 kHz, whose own noise has unit power.
"""

import numpy as np

from wspr.simulate import Transmission, _signals, _to_audio

RATE, BASEBAND_RATE, SLOT_S = 12000, 375, 120
GIANT_MESSAGE = "W1AW FN31 37"
TIME_S = np.arange(SLOT_S * RATE) / RATE
BASEBAND_TIME_S = np.arange(SLOT_S * BASEBAND_RATE) / BASEBAND_RATE


def on_air(rng, sent):
    """One transmission's baseband, with no noise."""
    return _signals([sent], rng, SLOT_S)


def as_audio(baseband):
    return _to_audio(baseband, SLOT_S, RATE)


def in_noise(rng, transmissions):
    """Audio for the faults of reception to work on."""
    return as_audio(_signals(transmissions, rng, SLOT_S)) + rng.standard_normal(len(TIME_S))


def amplitude(db):
    return 10 ** (db / 20)


def held(values, each_s, time_s=TIME_S):
    """Each of the values in turn, for `each_s`."""
    return values[(time_s / each_s).astype(int) % len(values)]


def keyed(rng, each_s, share):
    return held(rng.random(int(SLOT_S / each_s) + 1) < share, each_s)


def spells(rng, count, shortest_s, longest_s, time_s=TIME_S):
    """True during `count` stretches of the slot."""
    during = np.zeros(len(time_s), bool)
    for first_s in rng.uniform(0, 115, count):
        during |= (time_s >= first_s) & (time_s < first_s + rng.uniform(shortest_s, longest_s))
    return during


def tone(hz, snr_db, gate=1.0):
    """A sine whose frequency may vary. A gate gets edges of 5 ms."""
    if np.ndim(gate):
        gate = np.convolve(gate, np.hanning(61) / 30, "same")
    turns = np.cumsum(np.broadcast_to(hz, TIME_S.shape)) / RATE
    return amplitude(snr_db) * np.sqrt(4 * 2500 / RATE) * gate * np.cos(2 * np.pi * turns)


def filtered(audio, response):
    return np.fft.irfft(np.fft.rfft(audio) * response(np.fft.rfftfreq(len(audio), 1 / RATE)))


def noise_between(rng, low_hz, high_hz, snr_db):
    noise = filtered(rng.standard_normal(len(TIME_S)), lambda hz: (hz > low_hz) & (hz < high_hz))
    return noise / noise.std() * amplitude(snr_db) * np.sqrt(2 * 2500 / RATE)


def levelled(audio, decay_s, low_hz=1350, high_hz=1650):
    """Through an AGC with a fast attack, which listens from `low_hz` to `high_hz`."""
    heard = filtered(audio, lambda hz: (hz > low_hz) & (hz < high_hz))
    peaks = np.log(np.abs(heard).reshape(-1, 24).max(axis=1) + 1e-3)
    decay = TIME_S[::24] / decay_s
    envelope = np.maximum.accumulate(peaks + decay) - decay
    return audio / np.exp(np.interp(TIME_S, TIME_S[::24], envelope))


def shifted(baseband, hz):
    hz = np.broadcast_to(hz, baseband.shape)
    return baseband * np.exp(2j * np.pi * np.cumsum(hz) / BASEBAND_RATE)


# Transmitters and their paths


def steps(rng, signal):
    """An oscillator that is corrected now and then."""
    offsets_hz = rng.uniform(0.3, 1.0) * rng.integers(-1, 2, 30)
    return shifted(signal, held(offsets_hz, rng.uniform(8, 40), BASEBAND_TIME_S))


def warming(rng, signal):
    return shifted(signal, rng.uniform(-4, 4) * np.exp(-BASEBAND_TIME_S / rng.uniform(5, 40)))


def wobble(rng, signal):
    turns = BASEBAND_TIME_S / rng.uniform(5, 60) + rng.random()
    return shifted(signal, rng.uniform(0.1, 0.6) * np.sin(2 * np.pi * turns))


def cutting_out(rng, signal):
    return signal * ~spells(rng, 2, 5, 30, BASEBAND_TIME_S)


def echo(rng, signal):
    """From an aircraft: weaker, and with a Doppler shift that changes."""
    doppler_hz = rng.uniform(-8, 8) + rng.uniform(-0.1, 0.1) * (BASEBAND_TIME_S - 60)
    return signal + amplitude(rng.uniform(-12, -1)) * shifted(signal, doppler_hz)


# Noise and other users of the band


def surges(rng, audio):
    during = spells(rng, rng.integers(1, 6), 1, 25)
    return audio + during * amplitude(rng.uniform(5, 28)) * rng.standard_normal(len(audio))


def bursts(rng, audio):
    during = keyed(rng, 10 ** rng.uniform(-1.3, 0.2), rng.uniform(0.05, 0.5))
    return audio + during * amplitude(rng.uniform(5, 25)) * rng.standard_normal(len(audio))


def lightning(rng, audio):
    """Two crashes a second, 10 to 30 dB above the noise."""
    envelope = np.zeros(len(audio))
    for first in rng.integers(len(audio), size=240):
        decay = rng.uniform(24, 360)
        crash = envelope[first : first + int(5 * decay)]
        crash += 10 ** rng.uniform(0.5, 1.5) * np.exp(-np.arange(len(crash)) / decay)
    return audio + envelope * rng.standard_normal(len(audio))


def buzz(rng, audio):
    """Sparks in step with the mains, or with an electric fence."""
    sparking = TIME_S % (1 / rng.choice([1.1, 10, 100, 120])) < 0.001
    return audio + sparking * amplitude(rng.uniform(10, 30)) * rng.standard_normal(len(audio))


def hiss(rng, audio):
    low_hz, gate = rng.uniform(1330, 1630), keyed(rng, 12, rng.choice([0.4, 1]))
    high_hz = low_hz + rng.uniform(10, 90)
    return audio + gate * noise_between(rng, low_hz, high_hz, rng.uniform(-10, 15))


def carriers(rng, audio):
    for _ in range(rng.integers(1, 6)):
        wander_hz = np.repeat(rng.normal(0, 10 ** rng.uniform(-3, -1.3), 1200).cumsum(), 1200)
        gate = keyed(rng, 20, rng.choice([0.5, 1]))
        audio = audio + tone(rng.uniform(1380, 1620) + wander_hz, rng.uniform(-25, 10), gate)
    return audio


def sweep(rng, audio):
    low_hz, high_hz = rng.uniform(1300, 1700, 2)
    share = TIME_S / rng.choice([3, 20, 120]) % 1
    return audio + tone(low_hz + (high_hz - low_hz) * share, rng.uniform(-15, 10))


def morse(rng, audio):
    gate = keyed(rng, rng.uniform(0.04, 0.15), 0.5) & keyed(rng, 10, 0.6)
    return audio + tone(rng.uniform(1380, 1620), rng.uniform(-10, 20), gate)


def teletype(rng, audio):
    hz = rng.uniform(1300, 1530) + 170 * keyed(rng, 0.022, 0.5)
    return audio + tone(hz, rng.uniform(-5, 20), keyed(rng, rng.uniform(3, 12), 0.35))


def many_tones(rng, audio):
    """Eight tones for 12.6 s in every 30, as FT8 has them."""
    hz = rng.uniform(1350, 1600) + 6.25 * held(rng.integers(8, size=750), 0.16)
    return audio + tone(hz, rng.uniform(-15, 15), (TIME_S - rng.choice([0.5, 15.5])) % 30 < 12.6)


def giant(rng, audio):
    """A neighbour's beacon, just outside the band."""
    hz = 1500 + rng.choice([-1, 1]) * rng.uniform(116, 165)
    sent = Transmission(GIANT_MESSAGE, rng.uniform(15, 45), hz, spread_hz=rng.choice([0, 0.1]))
    return audio + as_audio(on_air(rng, sent))


# Receivers and recorders


def agc(rng, audio):
    """Pumped by a strong station that is heard on the radio, but lies outside the band."""
    gate = keyed(rng, 10 ** rng.uniform(-0.7, 1.3), 0.5)
    loud = tone(rng.choice([900, 2100]), rng.uniform(5, 30), gate)
    return levelled(audio + loud, 10 ** rng.uniform(-1, 0.5), 300, 2700)


def gain_steps(rng, audio):
    return audio * held(amplitude(rng.uniform(-15, 15, 120)), 10 ** rng.uniform(0, 1.7))


def hum(rng, audio):
    hz = rng.choice([3, 10, 50, 60, 100, 120])
    return audio * (1 + rng.uniform(0.2, 1) * np.sin(2 * np.pi * hz * TIME_S))


def narrow_filter(rng, audio):
    middle_hz, half_hz, order = rng.uniform(1460, 1540), rng.uniform(60, 150), rng.choice([2, 20])
    return filtered(audio, lambda hz: 1e-3 + 1 / np.hypot(1, ((hz - middle_hz) / half_hz) ** order))


def clipping(rng, audio):
    limit = audio.std() * 10 ** rng.uniform(-1, 0.3)
    return np.clip(audio, -limit, limit)


def dropouts(rng, audio):
    """Muted, to silence or to the sound card's own noise."""
    longest_s = 10 ** rng.uniform(-1, 1.4)
    muted = spells(rng, int(min(1 + 25 / longest_s, 40)), longest_s / 3, longest_s)
    floor = rng.choice([0, 0.03]) * audio.std() * rng.standard_normal(len(audio))
    return np.where(muted, floor, audio)


def lost_samples(rng, audio):
    """A few buffers of up to 20 ms never reached the file."""
    kept = audio[~spells(rng, rng.integers(1, 9), 0.002, 0.02)]
    return np.pad(kept, (0, len(audio) - len(kept)))


def cut_short(rng, audio):
    return audio[: round(rng.uniform(70, 110) * RATE)]


OF_TRANSMITTERS = (steps, warming, wobble, cutting_out, echo)
# In the order in which they act.
OF_RECEPTION = (
    *(surges, bursts, lightning, buzz, hiss, carriers, sweep, morse, teletype, many_tones, giant),
    *(narrow_filter, agc, gain_steps, hum, clipping, dropouts, lost_samples, cut_short),
)
