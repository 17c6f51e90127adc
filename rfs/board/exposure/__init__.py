"""What an account stands to win or lose, and what it has made. Only `page` knows of the admin."""
