"""NYSE's Specialist Transaction Data file: opening positions, and amendments to Position Minder's trades."""
