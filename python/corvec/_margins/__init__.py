"""Margins: the families, wrappers, and adapters for other libraries' distributions."""
