"""What a change in some units does to all of them."""
