"""A Kalman filter for residuals that wander, with censored results."""
