"""The way in: from any container to a `Table`. Start at `any_table.py`."""
