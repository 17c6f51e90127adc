"""The front door: the board, the API documents and the overview for staff."""
