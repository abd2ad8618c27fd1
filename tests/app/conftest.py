"""A workbench of the test's own, on loopback, and a planner who uses it in Chromium."""

import pytest

from tests.app.planner import Planner, Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("bench") / "studies") as running:
        yield running


@pytest.fixture
def planner(browser, server, tmp_path):
    """The test fails if a page logs an error, or asks anything of another server."""
    with Planner(browser, server, tmp_path) as user:
        yield user
    assert user.errors == []
    assert user.requests
    assert [url for url in user.requests if not user.is_ours(url)] == []
    assert "Traceback" not in server.log.read_text()
