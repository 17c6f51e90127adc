"""Processes forked from a parent that has done the importing, which is most of a start's cost.

A fork has its own environment, settings, session and exit status.
"""

import logging
import multiprocessing
import os
import subprocess
import sys

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.support.preloaded"])


class Fork:
    """`python -c program *arguments`, with as much of `Popen` as the tests use."""

    def __init__(self, program, arguments, variables, stdout_path, stderr_path):
        self._process = _context.Process(
            target=_run, args=(program, arguments, variables, stdout_path, stderr_path), daemon=True
        )
        self._process.start()
        self.pid, self.terminate = self._process.pid, self._process.terminate
        self.kill, self.args = self._process.kill, arguments

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()


def _run(program, arguments, variables, stdout_path, stderr_path):
    os.setsid()
    os.environ.clear()
    os.environ.update(variables)
    for stream, path in ((sys.stdout, stdout_path), (sys.stderr, stderr_path)):
        with path.open("a") as file:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = ["manage.py", *arguments]
    try:
        exec(program, {"__name__": "__main__"})
    finally:
        # A fork exits without running `atexit`.
        logging.shutdown()
