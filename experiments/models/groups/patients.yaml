# A marker that returns to each patient's own level, measured at irregular visits with each patient's own error.
parameters:
  mu: normal(0, 1)
  spread: half_normal(1)
  rate: lognormal(-1, 0.5)
  sigma: lognormal(-0.5, 0.4)
  error: lognormal(-1, 0.4)
per_group:
  level: normal(mu, spread)
  tau: gamma(8, 8 / error)
definitions:
  kept: exp(-rate * dt)
states:
  x:
    initial: normal(level, sigma)
    transition: normal(level + kept * (x - level), sigma * sqrt(1 - kept^2))
observations:
  y: normal(x, tau)
