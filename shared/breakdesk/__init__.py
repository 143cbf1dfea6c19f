"""The breakdesk library: record formats, the book and its store. It holds no broker, server or clock."""
