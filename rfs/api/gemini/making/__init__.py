"""What a maker of many books needs: mass quotes, mass cancels and groups."""
