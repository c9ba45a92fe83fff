"""The way out: `draws.py` makes a new table, and `rewrite.py` changes a copy of the user's own."""
