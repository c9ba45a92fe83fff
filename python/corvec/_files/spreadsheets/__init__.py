"""From an xlsx workbook to a grid of cells."""
