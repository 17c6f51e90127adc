"""The public channels of the socket."""
