# Counts at many sites, each with a level of its own about which it wanders.
parameters:
  mu: normal(2, 1)
  spread: half_normal(0.5)
  rho: uniform(-1, 1)
  sigma: half_normal(0.5)
per_group:
  level: normal(mu, spread)
states:
  x:
    initial: normal(level, sigma / sqrt(1 - rho^2))
    transition: normal(level + rho * (x - level), sigma)
observations:
  y: poisson(exp(x))
