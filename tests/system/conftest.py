"""These tests need more than Python. .ci/run installs it and sets FLATIGW_SYSTEM_TESTS."""

import os

import pytest


@pytest.fixture(scope="session")
def needs():
    """Skips where a package is missing; fails instead where CI has promised it."""

    def needs(found, what):
        if not os.environ.get("FLATIGW_SYSTEM_TESTS"):
            pytest.skip(f"needs {what}; .ci/run sets that up")
        assert found, f"{what} is missing"
        return found

    return needs
