"""Fixed-width machinery that every format shares: fields, layouts, framing, encodings and findings."""
