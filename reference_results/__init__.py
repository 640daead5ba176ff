"""The published tables as printed, and the results that this project expects of itself."""
