"""`breakdesk demo`: a desk with an invented firm, its history, and an exchange that answers."""
