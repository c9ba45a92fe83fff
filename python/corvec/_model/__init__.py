"""What stands behind a Joint: margins, matched correlations and their sampler."""
