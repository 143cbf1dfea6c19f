"""The comparison output of FICC's Government Securities Division (GSD)."""
