import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from derive.cli.common import print_json
from tests.cli.running import derive

# A command of our own, to stop the real entry point at a known moment.
PROGRAM = """
import sys, time
from derive.cli.app import app, main
from derive.errors import FitError, InputError
from derive.files.atomic import replacing

@app.command()
def trial(action: str):
    exec(action)

sys.exit(main())
"""
WAIT = """
with replacing("out.csv") as scratch:
    scratch.write_text("half")
    print("ready", flush=True)
    time.sleep(60)
"""


def start(action, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, "trial", action],
        cwd=cwd,
        env=os.environ | {"DERIVE_TRACEBACK": ""} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.parametrize(
    ("action", "status", "message"),
    [
        ("raise InputError('bad [red]\\x1b')", 2, "error: bad [red]\\x1b\n"),
        ("raise FitError('no maximum')", 1, "error: no maximum\n"),
        ("raise MemoryError", 2, "out of memory"),
        ("1 / 0", 70, "a fault in derive itself (ZeroDivisionError"),
    ],
)
def test_an_error_is_a_message_and_a_status(action, status, message):
    process = start(action)
    out, err = process.communicate()
    assert (process.returncode, out) == (status, "")
    assert message in err
    assert "Traceback" not in err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_file_and_no_traceback(number, tmp_path):
    (earlier := tmp_path / "out.csv").write_text("earlier")
    process = start(WAIT, tmp_path)
    assert process.stdout.readline() == "ready\n"
    process.send_signal(number)
    assert process.communicate()[1].strip() == ""
    assert process.returncode == 128 + number
    assert (list(tmp_path.iterdir()), earlier.read_text()) == ([earlier], "earlier")


@pytest.mark.parametrize("size", [1, 1_000_000])
def test_a_closed_pipe_ends_the_run_quietly(size):
    with start(f"print('x' * {size})") as process:
        process.stdout.close()
        assert process.stderr.read() == ""
    assert process.returncode == 141


def test_a_terminal_without_unicode_gets_escapes():
    assert start("print('τ²')", PYTHONIOENCODING="ascii").communicate() == ("\\u03c4\\xb2\n", "")


def test_version_and_usage():
    assert derive("--version").out.startswith("derive 0.")
    mistyped = derive("survivl")
    assert mistyped.status == 2
    assert "survival" in mistyped.err


def test_json_is_strict(capsys):
    print_json({"a": np.array([1.5, np.nan]), "b": (np.int64(2), float("inf"))})
    assert json.loads(capsys.readouterr().out) == {"a": [1.5, None], "b": [2, None]}


def test_show_takes_a_family_as_the_fitting_commands_do():
    shown = derive("show", "Log-Logistic")
    assert (shown.status, shown.out) == (0, derive("show", "loglogistic").out)
