# A linear Gaussian model with too many parameters for independence proposals with the Kalman filter.
parameters:
  b0: normal(0, 1)
  b1: normal(0, 1)
  b2: normal(0, 1)
  b3: normal(0, 1)
  b4: normal(0, 1)
  b5: normal(0, 1)
  b6: normal(0, 1)
  b7: normal(0, 1)
  b8: normal(0, 1)
  b9: normal(0, 1)
  b10: normal(0, 1)
  b11: normal(0, 1)
  b12: normal(0, 1)
  b13: normal(0, 1)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
definitions:
  waves: >-
    b0 * cos(0 * t / 5) + b1 * cos(1 * t / 5) + b2 * cos(2 * t / 5) + b3 * cos(3 * t / 5)
    + b4 * cos(4 * t / 5) + b5 * cos(5 * t / 5) + b6 * cos(6 * t / 5) + b7 * cos(7 * t / 5)
    + b8 * cos(8 * t / 5) + b9 * cos(9 * t / 5) + b10 * cos(10 * t / 5) + b11 * cos(11 * t / 5)
    + b12 * cos(12 * t / 5) + b13 * cos(13 * t / 5)
states:
  x:
    initial: normal(0, 1)
    transition: normal(rho * x, sigma)
observations:
  y: normal(x + waves, 0.5)
