"""A log written by a release, and what that release replayed from it."""
