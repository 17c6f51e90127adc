"""The same job done as the Django, DRF and Channels tutorials would, for comparison."""
