"""The processor: applies the records of `raw` to trades and sequences, and publishes them."""
