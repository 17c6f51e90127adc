"""Auctions: takers use REST, and makers the socket."""
