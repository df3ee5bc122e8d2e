"""The figures of a fit's report."""
