"""What /metrics reports. No label may identify a caller."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

HTTP_REQUESTS = Counter("rfs_http_requests", "HTTP replies.", ["status"])
REQUESTS = Counter("rfs_requests", "Requests for stream.", ["outcome"])
SOCKETS = Gauge("rfs_sockets", "Open WebSockets.", multiprocess_mode="livesum")
FIX_SESSIONS = Gauge("rfs_fix_sessions", "FIX sessions logged on.", multiprocess_mode="livesum")
SLOW_CLOSES = Counter("rfs_slow_closes", "Readers closed for falling too far behind.")
COMMIT_TO_SEND = Histogram(
    "rfs_commit_to_send_seconds",
    "From the start of an event's write until it was sent to this process's last socket.",
    buckets=_SECONDS,
)
TURNS = Histogram(
    "rfs_write_turn_seconds",
    "How long each turn held the write lock.",
    buckets=_SECONDS,
)
TURN_CPU = Counter("rfs_write_turn_cpu_seconds", "This server's CPU time while it held the lock.")
MISSED_TURNS = Counter("rfs_missed_turns", "Writes refused because they could not get a turn.")
