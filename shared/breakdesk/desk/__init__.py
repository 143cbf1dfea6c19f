"""The work of an operations desk: find a break, see why, fix it, close the day."""
