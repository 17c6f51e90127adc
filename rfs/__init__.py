"""The request side: requests for stream, firm quotes, auctions, FIX, the board and the demo."""
