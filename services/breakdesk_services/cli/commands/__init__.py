"""One module a command. Each defines `command`, and imports its libraries only when it runs."""
