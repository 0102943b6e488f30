"""Whatever a kernel is given, it works or raises. `make sanitize` checks its memory accesses."""

import numpy as np
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st

from wspr import _dsp, _fano, _jelinek
from wspr.protocol import SYNC
from wspr.stages.deep.channel import FADING_MODELS, new_record
from wspr.stages.deep.ordered_statistics import _GENERATOR
from wspr.stages.deep.subtraction import _PHASORS

WILD = [0, 1, -1, 7, 511, 10**7, -(10**7), 2**31 - 1, 1e-40, 1e38, -1e38, np.inf, np.nan]


def floats(*shape):
    return np.abs(noise(shape))


def calls():
    scratch, edges, words = (
        np.ones(_dsp.SCRATCH_FLOATS, np.float32),
        256.0 * np.arange(5),
        np.ones((3, 4), np.uint64),
    )
    metrics, narrowed = np.ones((81, 4), np.int32), floats(2, _dsp.NARROWED_FLOATS)
    return {
        _dsp.fold_filter: [floats(9), floats(99), floats(32), 4, noise(8), noise(30)],
        _dsp.next_frames: [
            noise((3, 512)),
            floats(3, 512),
            floats(512),
            noise(999),
            floats(999),
            floats(64),
            0,
            64,
            noise((4, 512)),
        ],
        _dsp.bin_levels: [floats(512), 9, floats(64), floats(512), floats(512)],
        _dsp.steady_peaks: [floats(9, 512), floats(512), floats(512) / 9],
        _dsp.blank: [noise(768), floats(768), floats(768), floats(3)],
        _dsp.survey: [floats(130, 64), floats(130), floats(64), scratch],
        _dsp.find_patches: [floats(9, 64), floats(9, 64), floats(9, 64)],
        _dsp.correlate: [noise(999), 0, 1.0, 1.0, floats(162, 4)],
        _dsp.search: [
            floats(40, 512),
            floats(512),
            SYNC,
            0,
            5,
            1,
            9,
            np.ones((2, 18), np.int32),
            floats(2),
            floats(3, 16),
            scratch,
        ],
        _dsp.match: [floats(40, 512), np.ones(162, np.int32), 0, 5, 9, 16],
        _dsp.align: [
            noise(9999),
            floats(9999),
            SYNC,
            False,
            0.0,
            1.0,
            1.0,
            0.0,
            8,
            -99.0,
            np.ones((6, 6)),
            narrowed,
            scratch,
            SYNC,
            FADING_MODELS,
            new_record(),
        ],
        _dsp.read_cells: [narrowed, (40.0, 0.0, 0.0, 0.0, 0.0), noise((162, 8))],
        _dsp.track: [noise((162, 8)), SYNC, FADING_MODELS, new_record(), scratch, floats(162)],
        _dsp.climb: [
            narrowed,
            (40.0, 0.0, 0.0, 0.0, 0.0),
            [(1.0, 0.1, 0.0, 0.0, 0.01)] * 2,
            -99.0,
            words[0],
            2,
            SYNC,
            FADING_MODELS,
            new_record(),
            scratch,
            floats(162),
        ],
        _dsp.score_words: [
            floats(162, 14),
            FADING_MODELS,
            1,
            floats(1134, 8),
            words,
            words[0],
            floats(3),
        ],
        _dsp.osd: [
            noise(162).real,
            _GENERATOR,
            floats(128),
            999,
            words,
            np.ones(_dsp.OSD_SCRATCH_WORDS, np.uint64),
        ],
        _dsp.despread: [
            noise(999),
            floats(999),
            edges,
            np.ones(4),
            np.ones(4),
            noise(16),
            floats(64),
        ],
        _dsp.subtract: [noise(999), edges, np.ones(4), np.ones(4), noise(16), 1.0],
        _dsp.wiener: [noise(64), 9, 20, floats(32), noise(64), np.ones(33)],
        _dsp.take_out: [
            noise(9999),
            floats(9999),
            SYNC,
            _PHASORS,
            np.zeros(_dsp.REPLICA_DOUBLES),
            noise(648),
            scratch,
        ],
        _fano.fano: [metrics, 60, 999, np.ones((9, 4), np.int64)],
        _fano.llr_metrics: [floats(162), 10.0, 0.45, 8.0, metrics],
        _jelinek.jelinek: [metrics, 999],
    }


CALLS = calls()


def fresh(kernel):
    return [a.copy() if isinstance(a, np.ndarray) else a for a in CALLS[kernel]]


@pytest.mark.parametrize("kernel", CALLS, ids=lambda kernel: kernel.__name__)
def test_a_kernel_takes_sound_arguments_and_refuses_the_wrong_type(kernel):
    arguments = fresh(kernel)
    kernel(*arguments)
    with pytest.raises((TypeError, ValueError)):
        kernel(arguments[0].astype(np.complex128), *arguments[1:])
    with pytest.raises(TypeError):
        kernel(None, *arguments[1:])


@pytest.mark.parametrize("kernel", CALLS, ids=lambda kernel: kernel.__name__)
@given(data=st.data())
def test_a_kernel_given_anything_stays_inside_its_arrays(kernel, data):
    arguments, guarded = fresh(kernel), []
    which = data.draw(st.integers(0, len(arguments) - 1))
    old, rng = arguments[which], np.random.default_rng(data.draw(st.integers(0, 99)))
    if isinstance(old, tuple):
        arguments[which] = tuple(data.draw(st.sampled_from([value, *WILD])) for value in old)
    elif isinstance(old, list):
        arguments[which] = [(data.draw(st.sampled_from(WILD)),) * 5] * data.draw(st.integers(0, 9))
    elif not isinstance(old, np.ndarray):
        arguments[which] = data.draw(
            st.sampled_from(WILD[:7] if kernel is _jelinek.jelinek else WILD)
        )
    elif data.draw(st.booleans()):
        arguments[which] = np.resize(
            old, [data.draw(st.sampled_from([0, 1, n - 1, n, n + 1])) for n in old.shape]
        )
    elif old.dtype.kind in "fc" and data.draw(st.booleans()):
        old.flat[:: data.draw(st.sampled_from([1, 7]))] = data.draw(st.sampled_from(WILD))
    else:
        arguments[which] = np.frombuffer(rng.bytes(old.nbytes), old.dtype).reshape(old.shape).copy()
    for i, array in enumerate(arguments):
        if isinstance(array, np.ndarray):
            guarded.append(np.full(array.nbytes + 128, 0xA5, np.uint8))
            arguments[i] = guarded[-1][64:-64].view(array.dtype).reshape(array.shape)
            arguments[i][...] = array
    try:
        kernel(*arguments)
    except (ValueError, TypeError, OverflowError) as error:
        assert str(error)
    assert all((room[:64] == 0xA5).all() and (room[-64:] == 0xA5).all() for room in guarded)
