"""Writing tables a block of rows at a time. `destination` leads."""
