"""The desk's pages and its JSON API."""
