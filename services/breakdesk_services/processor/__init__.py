"""The processor: folds `raw` into trades and sequences, and publishes them."""
