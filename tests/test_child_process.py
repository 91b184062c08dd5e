"""The child process imports what its parent did, and its failures are told truthfully."""

import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import symcheck as sc
from symcheck import child_process
from symcheck.budget import checkpoint, within_budget
from symcheck.errors import NoFormulaError


def call(work, *arguments):
    return child_process.call(math.inf, work, *arguments)


def test_any_search_path_and_noisy_start_up(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, io, os, sys\nprint('hello', flush=True)\nos.write(1, b'\\x80')\n"
        "atexit.register(os.write, 1, b'bye')\nsys.stdout = io.StringIO()\n"
    )
    (shadows := tmp_path / "shadows").mkdir()
    (shadows / "symcheck.py").write_text("raise ImportError('not the one that the parent has')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(shadows)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "path", ["", Path("."), None, b"bytes", f"a{os.pathsep}b"])
        answer = call(math.factorial, 5)
    assert answer == 120


def test_a_checkout_that_is_not_installed(tmp_path):
    checkout = tmp_path.resolve() / f"odd{os.pathsep}name"
    shutil.copytree(Path(sc.__file__).parent, checkout / "symcheck")
    program = (
        "import os; from symcheck.child_process import call; os.chdir('..');"
        "print(call(1e6, eval, '__import__(\"symcheck\").__file__'))"
    )
    done = subprocess.run([sys.executable, "-E", "-c", program], cwd=checkout, capture_output=True, text=True)
    assert done.stdout.strip() == str(checkout / "symcheck" / "__init__.py"), done.stderr


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ((divmod, 1, 0), "^ZeroDivisionError"),
        ((os._exit, 3), "^it ended with status 3$"),
        ((sys.exit, "last words"), r"status 1 \(last words\)"),
        ((signal.raise_signal, signal.SIGTERM), "signal 15, [^,]*$"),
    ],
)
def test_the_real_cause(job, cause):
    with pytest.raises(child_process.ChildFailed, match=cause):
        call(*job)


def heavy_sleep(seconds):
    checkpoint(math.inf)
    time.sleep(seconds)


def test_an_interpreter_that_cannot_be_started(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(NoFormulaError, match=r"failed: cannot start Python as .*gone"):
        within_budget(1e5, heavy_sleep, 0)


@pytest.mark.real_budget
def test_the_child_is_ended_with_the_budget():
    with pytest.raises(NoFormulaError, match=r"budget of 0\.2 s ran out"):
        within_budget(0.2, heavy_sleep, 1e4)
