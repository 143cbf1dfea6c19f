"""The comparison engine: OCS's own side of the guide. A message and a time go in, and messages come out."""
