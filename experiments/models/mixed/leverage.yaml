# Stochastic volatility with leverage: a return is correlated with the shock that moves the next variance.
parameters:
  mu: normal(-1, 1)
  phi: beta(20, 2)
  sigma: half_normal(0.4)
  rho: uniform(-0.9, 0.9)
states:
  h:
    initial: normal(mu, 0.5)
    transition: mu + phi * (h - mu) + sigma * shock
  shock:
    initial: normal(0, 1)
    transition: normal(0, 1)
observations:
  y: normal(rho * exp(h / 2) * shock, exp(h / 2) * sqrt(1 - rho^2))
