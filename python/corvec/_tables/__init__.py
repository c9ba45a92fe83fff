"""Users' tables: `reading` turns any container into a `Table`, and `writing` gives values back."""
