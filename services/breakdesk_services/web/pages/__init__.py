"""The pages, and the fragments that htmx puts into them."""
