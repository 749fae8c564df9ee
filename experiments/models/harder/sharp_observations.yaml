# Observations a thousand times sharper than the steps, and a vague start.
parameters:
  mu: normal(0, 100)
  rho: uniform(-1, 1)
  sigma: half_normal(5)
states:
  x:
    initial: normal(0, 100)
    transition: normal(mu + rho * (x - mu), sigma)
observations:
  y: normal(x, 0.001)
