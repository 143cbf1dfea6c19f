"""The tie-out: our executions against what the street has."""
