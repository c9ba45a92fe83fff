"""Users' arrays, labels and tables on the way in, and draws on the way out."""
