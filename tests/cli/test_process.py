"""What only a real process shows: pipes, signals and terminals."""

import os
import signal
import subprocess
import sys
import time

import pytest

import corvec
from corvec._examples import airquality

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")
COMMAND = [sys.executable, "-m", "corvec"]


@pytest.fixture
def endless(tmp_path):
    """Starts a simulation that is too long to finish."""
    airquality().dropna().to_csv(tmp_path / "air.csv", index=False)
    started = []

    def start(*options, **streams):
        process = subprocess.Popen(
            [*COMMAND, "simulate", tmp_path / "air.csv", "-n", "1e12", *options],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
            # A background job inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


def test_version():
    result = subprocess.run([*COMMAND, "--version"], capture_output=True, text=True, check=True)
    assert result.stdout == f"corvec {corvec.__version__}\n"


def test_a_closed_pipe_ends_quietly(endless):
    process = endless("-q")
    assert process.stdout.readline().startswith(b"Ozone,")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_the_old_file(endless, tmp_path, name):
    out = tmp_path / "out.csv"
    out.write_text("old")
    process = endless("-q", "-o", out)
    while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*.part")):
        time.sleep(0.01)
    process.send_signal(signal.Signals[name])
    assert (process.stderr.read(), process.wait()) == (b"", 128 + signal.Signals[name])
    assert out.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["air.csv", "out.csv"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line(endless):
    with open("/dev/full", "wb") as full:
        process = endless("-q", stdout=full)
    assert process.stderr.read() == b"corvec: error: standard output: No space left on device\n"
    assert process.wait() == 1


def test_a_terminal_gets_a_progress_bar(endless, monkeypatch):
    import termios

    monkeypatch.delenv("CORVEC_PROGRESS", raising=False)
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    endless("-o", os.devnull, stderr=terminal)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as file:
        while b"%|" not in shown:
            shown += file.read(1000)
    assert b"writing:" in shown
