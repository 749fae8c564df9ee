# Logistic growth with no noise of its own, in short steps, and measurements with outliers.
max_dt: 0.25
parameters:
  r: lognormal(-0.7, 0.4)
  capacity: lognormal(4, 0.5)
  first: truncated(lognormal(1, 0.5), 0, capacity)
  sigma: half_normal(0.2)
states:
  n:
    initial: first
    transition: n + r * n * (1 - n / capacity) * dt
observations:
  y: mixture(9, lognormal(log(n), sigma), 1, lognormal(log(n), 1))
