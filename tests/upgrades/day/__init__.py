"""One scripted day on a real server, and all that a release sent during it."""
