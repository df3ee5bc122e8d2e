"""Sampling the hierarchical posterior until it has converged."""
