"""The Kalman filter and its simulation smoother."""
