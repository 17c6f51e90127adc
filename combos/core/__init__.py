"""What every other layer stands on: the clock, refusals, threads, duties and SQL helpers."""
