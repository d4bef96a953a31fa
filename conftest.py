import logging
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import quakefuse
from quakefuse.cli import app
from tests.town import Town

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
# Which test meets the note on compiling depends on their order. `.ci/wheel` checks that note.
logging.getLogger("quakefuse.compiling").disabled = True
# Tests that run in the background ignore Ctrl-C, and the processes they start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(__file__).parents[1] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs the real data in ../shared/data")
    return DATA


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"A test may not skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder of `quakefuse demo`, with what it printed in printed.txt."""
    folder = tmp_path_factory.mktemp("demo")
    result = CliRunner().invoke(app, ["demo", str(folder)])
    assert result.exit_code == 0
    (folder / "printed.txt").write_text(result.output, "utf-8")
    return folder


@pytest.fixture
def beside_demo(demo, tmp_path, monkeypatch):
    """The working folder has the demo's inputs in demo/, as after `quakefuse demo`."""
    shutil.copytree(demo, tmp_path / "demo", ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    doctest_namespace["quakefuse"] = quakefuse
    if isinstance(request.node, pytest.DoctestItem) and "demo/" in request.node.dtest.docstring:
        request.getfixturevalue("beside_demo")
