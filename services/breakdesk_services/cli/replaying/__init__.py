"""The parts of `breakdesk replay`."""
