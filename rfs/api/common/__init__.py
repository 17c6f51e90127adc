"""What the protocols share. It imports none of them."""
