"""What a firm executed and what cleared: blotters, FIX drop copies and NSCC's trade capture."""
