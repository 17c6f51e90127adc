"""The server process: daphne, the bridge to Django, background tasks and workers."""
