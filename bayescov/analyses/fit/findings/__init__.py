"""The statistics by which a fit is judged."""
