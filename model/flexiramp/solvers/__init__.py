"""Find a solver, run it, and say truthfully how it ended."""
