"""The `breakdesk` command."""
