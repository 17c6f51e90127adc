"""The sample venue behind `make run`."""
