"""What several checks of a model need: folds, scores and simulated cohorts."""
