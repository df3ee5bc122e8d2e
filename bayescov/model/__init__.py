"""From settings and a cohort to curves, a population, noise and a PyMC model."""
