from tests.own_network import pytest_collection_modifyitems, pytest_configure  # noqa: F401
