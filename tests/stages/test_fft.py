import sys

import numpy as np
from helpers import noise

from wspr.stages import fft


def test_a_plan_transforms_each_row():
    plan = fft.Plan(3, 64)
    plan.input[:] = noise((3, 64))
    np.testing.assert_allclose(plan.run(), np.fft.fft(noise((3, 64))), atol=1e-4)


def test_pyfftw_is_imported_plainly_if_its_core_has_moved(monkeypatch):
    import pyfftw

    monkeypatch.delitem(sys.modules, "pyfftw.pyfftw", raising=False)
    monkeypatch.setattr(fft, "find_spec", lambda _: None)
    assert fft._import_fftw() is pyfftw
