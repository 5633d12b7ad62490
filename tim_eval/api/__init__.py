"""The public functions: each runs one analysis and, given `out`, writes its files."""
