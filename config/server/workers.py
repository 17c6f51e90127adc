"""`serve --workers N`: identical processes on the same ports, replaced when they die."""

import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from functools import partial

from prometheus_client.multiprocess import mark_process_dead

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 0.5
_DRAIN_SECONDS = 25


def supervise(
    listener: socket.socket,
    count: int,
    grpc_address: str,
    fix_listener: socket.socket | None = None,
) -> None:
    listeners = [listener, *([fix_listener] if fix_listener else [])]
    descriptors = [each.fileno() for each in listeners]
    # Read back at the foot of this module.
    arguments = [grpc_address, str(os.getpid()), *map(str, descriptors)]
    command = [sys.executable, "-m", __name__, *arguments]
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())

    with tempfile.TemporaryDirectory(prefix="combo-rfs-metrics-") as metrics_dir:
        environment = os.environ | {
            "PROMETHEUS_MULTIPROC_DIR": metrics_dir,
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        spawn = partial(subprocess.Popen, command, pass_fds=descriptors, env=environment)
        workers = [spawn() for _ in range(count)]
        while not stopping.wait(_CHECK_SECONDS):
            for index, worker in enumerate(workers):
                if worker.poll() is not None:
                    logger.error("Worker %s exited with %s", worker.pid, worker.returncode)
                    mark_process_dead(worker.pid, metrics_dir)
                    workers[index] = spawn()
        for each in listeners:
            each.close()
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

    grpc_address, parent_pid, *descriptors = sys.argv[1:]
    http, *fix = (socket.socket(fileno=int(each)) for each in descriptors)
    VenueServer(http, grpc_address, int(parent_pid), *fix).run()
