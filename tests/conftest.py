import os
import shutil

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from benchmarks.recordings import DATA

# As the commands do: BLAS threads only fight the other workers.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _unavailable(reason):
    if os.environ.get("RTCVR_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def _program(*names):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or _unavailable(f"{names[0]} is not installed")


@pytest.fixture(scope="session")
def real_data():
    return (
        DATA
        if (DATA / "hybrid").is_dir()
        else _unavailable("no real recordings; set RTCVR_DATA to their folder")
    )


@pytest.fixture(scope="session")
def chromium_path():
    return _program("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="session")
def mosquitto_path():
    return _program("mosquitto")
