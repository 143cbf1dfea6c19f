"""Files that a firm sends to a regulator or the exchange."""
