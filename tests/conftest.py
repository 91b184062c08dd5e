import json
import os
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from symcheck import budget
from symcheck.cli.main import main

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "quick", max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5_000, derandomize=False)
settings.load_profile(os.environ.get("SYMCHECK_FUZZ", "quick"))


def pytest_configure(config):
    config.addinivalue_line("markers", "real_budget: the test passes whether or not a budget runs out, or needs it to")


@pytest.fixture(autouse=True)
def patient_budgets(request, monkeypatch):
    """Budgets last a hundred times as long, so that a busy machine still finds every closed form."""
    if not request.node.get_closest_marker("real_budget"):
        monkeypatch.setattr(budget, "_deadline", lambda seconds: time.monotonic() + 100 * seconds)


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process, from the folder of examples."""
    monkeypatch.chdir(Path(__file__).parents[1] / "examples")

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run
