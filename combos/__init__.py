"""What is listed, who trades it and how it settles. It knows no protocol."""

import combos.moved  # noqa: F401 - old names must import before anything else has
