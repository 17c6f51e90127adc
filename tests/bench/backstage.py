"""A process beside the server, on its database, that runs fixture functions for the load process.

It reads `[function, arguments]` lines and answers each with a line of JSON.
"""

import json
import sys
from importlib import import_module

import django

if __name__ == "__main__":
    django.setup()
    fixtures = import_module(sys.argv[1])
    for line in sys.stdin:
        name, arguments = json.loads(line)
        print(json.dumps(getattr(fixtures, name)(*arguments)), flush=True)
