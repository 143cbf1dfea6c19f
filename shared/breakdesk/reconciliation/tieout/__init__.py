"""The tie-out: our executions against another record of them."""
