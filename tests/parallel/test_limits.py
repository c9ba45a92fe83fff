"""The end of a process, and its limits on memory."""

import subprocess
import sys

import pytest


def run(code):
    script = "import numpy as np, corvec as cv\n" + code
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=100
    )


def test_exit_while_daemon_threads_are_at_work():
    result = run("""
import threading, time
joint = cv.Joint(cv.Gamma(2), cv.AR1(50, 0.5), method="spearman")
table = joint.sample(3000, rng=1)
def repeat(work):
    while True:
        work()
for work in (
    lambda: joint.sample(100),
    lambda: joint.sample(200_000),
    lambda: cv.corr(table, method="kendall"),
):
    threading.Thread(target=repeat, args=[work], daemon=True).start()
time.sleep(0.3)
""")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_the_guard_heeds_ulimit(limit, used):
    result = run(f"""
import re, resource, pandas
from corvec._cli import main
joint = cv.Joint(cv.Normal(), 0.5, method="pearson")
joint.sample(100_000)
taken = 1024 * int(re.search(r"{used}:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.{limit}, (taken + 10**9, resource.RLIM_INFINITY))
for call in (lambda: joint.sample(10**8), lambda: cv.corr(np.eye(3, 15_000))):
    try:
        call()
    except MemoryError as error:
        print(error)
import io, sys
file = io.BytesIO()
np.save(file, np.random.default_rng(1).normal(size=(3, 8000)))
sys.stdin = io.TextIOWrapper(io.BytesIO(file.getvalue()))
main(["simulate", "-", "-n", "1"])
""")
    sample, corr = result.stdout.splitlines()
    assert "needs 1.6 GB" in sample
    assert "ulimit; use chunks" in sample
    assert "needs 1.8 GB" in corr
    assert "ulimit; give --rank" in result.stderr
