"""One folder for each source of trades. `registry` lists them."""
