"""The breakdesk programs. Nothing in this package is public Python API."""
