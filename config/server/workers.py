"""`serve --workers N`: identical processes on one listening socket, replaced when they die."""

import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading

from prometheus_client.multiprocess import mark_process_dead

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 0.5
_DRAIN_SECONDS = 25


def supervise(listener: socket.socket, count: int, grpc_address: str) -> None:
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())

    with tempfile.TemporaryDirectory(prefix="combo-rfs-metrics-") as metrics_dir:

        def spawn() -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    __name__,
                    str(listener.fileno()),
                    grpc_address,
                    str(os.getpid()),
                ],
                pass_fds=[listener.fileno()],
                env=os.environ
                | {
                    "PROMETHEUS_MULTIPROC_DIR": metrics_dir,
                    "PYTHONPATH": os.pathsep.join(sys.path),
                },
            )

        workers = [spawn() for _ in range(count)]
        while not stopping.wait(_CHECK_SECONDS):
            for index, worker in enumerate(workers):
                if worker.poll() is not None:
                    logger.error("Worker %s exited with %s", worker.pid, worker.returncode)
                    mark_process_dead(worker.pid, metrics_dir)
                    workers[index] = spawn()
        listener.close()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            try:
                worker.wait(_DRAIN_SECONDS)
            except subprocess.TimeoutExpired:
                worker.kill()


if __name__ == "__main__":
    import django

    django.setup()
    from config.server.process import VenueServer

    descriptor, grpc_address, parent_pid = sys.argv[1:]
    VenueServer(socket.socket(fileno=int(descriptor)), grpc_address, int(parent_pid)).run()
