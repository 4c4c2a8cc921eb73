"""ekf-od: orbit determination and prediction."""
