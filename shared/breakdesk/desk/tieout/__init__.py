"""The tie-out on the desk: loading executions, keeping each day tied out, and working its breaks."""
