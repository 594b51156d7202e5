"""Runs each test that is marked ``own_network`` in a child process that has no network but loopback.

liblsl's outlets listen on every interface, and Dask looks for a route to the internet; no setting stops that.
"""

import os
import shutil
import subprocess
import sys
from functools import cache

import pytest

_INSIDE = "RTCVR_OWN_NETWORK"
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
_ISOLATE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def has_own_network():
    return _INSIDE in os.environ


def pytest_configure(config):
    config.addinivalue_line("markers", "own_network: runs in a network namespace with only loopback")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    for index, item in enumerate([] if has_own_network() else items):
        if isinstance(item, pytest.Function) and item.get_closest_marker("own_network"):
            items[index] = Isolated.from_parent(item.parent, name=item.name)


class Isolated(pytest.Item):
    """Stands in for a test, so that not even its fixtures are set up in this process."""

    def runtest(self):
        if obstacle := _obstacle():
            refuse = pytest.fail if os.environ.get("RTCVR_REQUIRE_ALL") else pytest.skip
            refuse(f"needs a network namespace of its own: {obstacle}")
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", self.nodeid]
        child = _run_isolated(command, self.config.rootpath)
        if child.returncode or "1 passed" not in child.stdout:
            pytest.fail(child.stdout + child.stderr, pytrace=False)

    def reportinfo(self):
        return self.path, 0, self.name


@cache
def _obstacle():
    if not all(shutil.which(program, path=_PATH) for program in ("unshare", "ip")):
        return "this takes Linux with unshare and ip"
    trial = _run_isolated(["true"])
    return trial.returncode and (trial.stderr.strip() or "unshare failed")


def _run_isolated(command, folder=None):
    environment = os.environ | {"PATH": _PATH, "PYTEST_ADDOPTS": "", _INSIDE: "1"}
    return subprocess.run(
        [*_ISOLATE, *command], cwd=folder, env=environment, capture_output=True, text=True, timeout=300
    )
