"""Studies: chosen methods over a set of cases, a grid of settings and seeded random draws."""
