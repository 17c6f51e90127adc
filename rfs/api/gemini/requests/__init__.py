"""Requests for stream. Their routes and serializers are in `rfs` itself."""
