"""Reading what a user states: correlation matrices, lists of pairs and tables of margins."""
