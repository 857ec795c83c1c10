"""Run the workflow's scripts in forks of one process that has the libraries loaded.

Importing xarray, SciPy, Numba, Matplotlib and lmfit takes longer than most jobs do. Snakemake still starts
each script as a process of its own. That process hands its script to the server, waits, and exits with the
fork's status; if it is killed, so is the fork. Wherever no server answers, the script simply runs itself.
"""

import atexit
import contextlib
import fcntl
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

# "0" switches the server off. While one runs, the variable holds its environment's path and its socket.
VARIABLE = "TGCE_WARM_START"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def start_server() -> None:
    """Start a server that lives as long as this process, for the jobs that this process starts."""
    # The system libraries of macOS do not survive a fork.
    if sys.platform != "linux" or os.environ.get(VARIABLE) == "0":
        return
    folder = tempfile.mkdtemp(prefix="tgce-")  # only its owner can reach the socket
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    address = str(Path(folder, "socket"))
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # a temporary folder with too long a path, or on a file system without sockets
            return
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env={**os.environ, **dict.fromkeys(_THREAD_VARIABLES, "1"), "MPLBACKEND": "Agg"},
        )
    atexit.register(server.wait)  # these two run in reverse order
    atexit.register(server.terminate)
    os.environ[VARIABLE] = json.dumps([sys.prefix, address])


def hand_over() -> int | None:
    """Have the server run this process's script. Return its exit status, or None if there is no server."""
    try:
        prefix, address = json.loads(os.environ.get(VARIABLE, ""))
    except (ValueError, TypeError):
        return None
    if prefix != sys.prefix:  # the job has a software environment of its own
        return None
    environment = {**os.environ, VARIABLE: "0"}
    request = {"script": sys.argv[0], "folder": str(Path.cwd()), "environment": environment}
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("r") as answers:
        try:
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
            if not answers.readline():
                return None
        except OSError:
            return None
        status = answers.readline()
    if not status:
        print("The job's process was killed, perhaps for lack of memory.", file=sys.stderr)
        return 1
    return int(status)


def _run_request(connection: socket.socket) -> None:
    """In a fork: become the job on the other end of `connection`."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    request = json.loads(connection.makefile("r").readline())
    # The job sends nothing more, so the next event on the socket is its death. That raises SIGIO, which ends
    # this process even inside compiled code.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    connection.sendall(b"started\n")
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    tempfile.tempdir = None
    status = 0
    try:
        runpy.run_path(request["script"], run_name="__main__")
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(b"%d\n" % status)


def _reap(*_: object) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Whatever fails here fails again in the job that needs it, which has a log to say so.
    with contextlib.suppress(Exception):
        importlib.import_module("tgce.pipeline.jobs.preload").load_libraries()
    signal.signal(signal.SIGCHLD, _reap)
    # Standard input is a pipe from Snakemake, and turns readable when Snakemake ends in any way.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    _run_request(connection)
                finally:
                    os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
