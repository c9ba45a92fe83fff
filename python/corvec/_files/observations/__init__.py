"""Finding the observations in a file, and the columns that are variables. `reading` leads."""
