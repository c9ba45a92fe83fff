"""Sample correlations."""
