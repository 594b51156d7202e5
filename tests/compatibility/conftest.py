from functools import cache

import pytest

from tests.compatibility.bench import Bench


@pytest.fixture(scope="session")
def bench_of(request, tmp_path_factory):
    """A function that gives a release's one ``Bench``."""

    @cache
    def make(release):
        return Bench(
            release, tmp_path_factory.mktemp("released"), lambda: request.getfixturevalue("mosquitto_path")
        )

    return make
