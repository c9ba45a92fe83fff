"""From the bytes of a text file to a grid of cells, and what the text of a cell means."""
