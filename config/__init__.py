"""Settings, routes and the server process: wiring only."""

import combos.moved  # noqa: F401 - old names must import before anything else has
