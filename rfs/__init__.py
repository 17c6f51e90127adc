"""The request side: requests for stream, quotes, every protocol, the board and the demo."""

import combos.moved  # noqa: F401 - old names must import before anything else has
