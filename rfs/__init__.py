"""The request side: requests for stream, firm quotes, the board and the demo."""
