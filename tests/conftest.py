import os
import shutil
from pathlib import Path

import helpers
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fuzz", settings.get_profile("seeded"), derandomize=False, max_examples=1000, deadline=5000
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    if not (folder := os.environ.get("WSPR_RECORDINGS")):
        pytest.skip("WSPR_RECORDINGS does not name a folder of off-air recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def wsprd():
    if not (shutil.which("wsprd") and shutil.which("wsprsim")):
        pytest.skip("wsprd and wsprsim are not installed (Debian: wsjtx)")
    return "wsprd"


@pytest.fixture
def wav(tmp_path):
    return helpers.write_wav(tmp_path / "260101_1200.wav", helpers.audio())
