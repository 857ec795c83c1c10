"""The process whose forks run the jobs."""

import os
import subprocess
import sys

import pytest

# tqdm's own lock is shared between processes, so a job that died holding it would stop all others.
FORK = """
import os, threading
from tgce.pipeline.jobs import preload
from tgce.progress import progress_bar

preload.load_libraries()
bar = progress_bar(1, "", "")
assert len(os.listdir("/proc/self/task")) == 1, threading.enumerate()
if not os.fork():
    bar.get_lock().acquire()
    os._exit(0)
os.wait()
bar.get_lock().acquire()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the server runs on Linux alone")
def test_the_server_has_one_thread_and_shares_no_lock_with_its_forks():
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-c", FORK], env=os.environ | single, capture_output=True, timeout=300
    )
    assert (done.returncode, done.stderr) == (0, b"")
