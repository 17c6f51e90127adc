"""Each line of a `.names` file is a released module, then its public classes and functions."""

from pathlib import Path

from tests.support.processes import manage

_FIND_MISSING = """
from importlib import import_module
for module, *names in map(str.split, open({path!r})):
    for name in names:
        hasattr(import_module(module), name) or print(module, name)
"""


def test_every_released_name_still_imports(transactional_db):
    # In a process of its own, since the server's modules install Twisted's reactor.
    listings = sorted(Path(__file__).parent.glob("*.names"))
    assert listings
    for path in listings:
        missing = manage("shell", "-v0", "-c", _FIND_MISSING.format(path=str(path)))
        assert missing.stdout.split() == []
