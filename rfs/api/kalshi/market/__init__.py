"""The catalogue and its books. Every read here is public."""
