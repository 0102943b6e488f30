import inspect
import re
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import S, baseband

import wspr
from benchmarks import false_spots, faults, losses
from benchmarks.sensitivity import threshold_db
from benchmarks.suite import slots, stages
from wspr.simulate import Transmission


def watch_kernels(monkeypatch):
    """A mock around each compiled function, wherever it has been imported."""
    stubs = [p for p in Path(wspr.__path__[0]).rglob("*.pyi") if p.stem != "__init__"]
    mocks = {}
    for stub in stubs:
        parts = stub.relative_to(wspr.__path__[0]).with_suffix("").parts
        module = import_module(".".join(["wspr", *parts]))
        for name in re.findall(r"(?m)^def (\w+)", stub.read_text()):
            kernel = getattr(module, name)
            mocks[id(kernel)] = Mock(wraps=kernel, name=name)
    ours = [m for name, m in sys.modules.items() if name.startswith(("wspr", "benchmarks"))]
    for module in ours:
        for key, value in vars(module).items():
            if id(value) in mocks:
                monkeypatch.setattr(module, key, mocks[id(value)])
    return list(mocks.values())


def test_the_stage_benchmarks_run_and_time_every_kernel(monkeypatch):
    suites = [stages.Classic(), stages.Deep(), stages.Rare(), stages.Fst4w(), stages.Kernels()]
    for suite in suites:
        suite.setup()
    kernels = watch_kernels(monkeypatch)
    for suite in suites:
        timed = [method for name, method in inspect.getmembers(suite) if name.startswith("time_")]
        assert len([method() for method in timed]) >= 6
    assert len(kernels) > 40 and not [kernel for kernel in kernels if not kernel.called]


def test_the_slot_benchmark_has_signals_to_decode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    benchmark = slots.Slot()
    benchmark.setup_cache()
    benchmark.setup("fast", 40)
    benchmark.time_decode("fast", 40)
    assert len(benchmark.decoder.decode("40.raw")) > 10


def test_the_threshold_is_where_half_are_decoded():
    rng = np.random.default_rng(1)
    snrs_db = rng.uniform(-36, -26, 2000)
    assert threshold_db(snrs_db, snrs_db + rng.logistic(0, 0.5, 2000) > -31) == pytest.approx(
        -31, abs=0.15
    )


@pytest.mark.parametrize("fault", faults.OF_RECEPTION)
def test_every_fault_of_reception_changes_the_audio(fault):
    rng = np.random.default_rng(1)
    audio = rng.standard_normal(len(faults.TIME_S))
    changed = fault(rng, audio.copy())
    assert np.isfinite(changed).all() and not np.array_equal(changed, audio)


def test_a_lost_signals_slot_can_be_made_again_from_its_seed():
    (stations, audio), (again, same), (_, other) = map(losses.make_slot, (3, 3, 4))
    assert stations == again and np.array_equal(audio, same) and not np.array_equal(audio, other)


def test_a_spot_that_was_not_listed_is_counted_as_false():
    samples = baseband(sent := Transmission(S))
    counts = false_spots.count(wspr.Decoder(), [([sent], samples, 375), ([], samples, 375)])
    assert counts == {"slots": 2, "true": 1, "false, blind": 1}


def test_noise_that_looks_like_a_signal_is_not_given_a_known_stations_name():
    """In one of these slots noise has 50 bits for a signal, and 10.7 for a known station's word."""
    assert false_spots.noise("deep", 3276) == {"slots": false_spots.BATCH_SLOTS}
