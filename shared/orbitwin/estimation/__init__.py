"""Estimation: one Kalman filter and smoother, and the orbit determination that is built on them."""
