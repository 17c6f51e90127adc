"""What an account has, and how it came by it. Each figure is the ledger's or the book's."""
