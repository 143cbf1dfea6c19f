"""The comparison engine's input and output: files, queues and the clock."""
