# Delayed density dependence at several sites, each with its own capacity.
parameters:
  r: lognormal(-1, 0.3)
  sigma: lognormal(-1.7, 0.4)
  mu: normal(3, 0.5)
  spread: half_normal(0.4)
per_group:
  capacity: lognormal(mu, spread)
states:
  x:
    initial: normal(log(capacity), 0.4)
    transition: normal(x + r * (1 - exp(lag(x, 2)) / capacity), sigma)
observations:
  y: poisson(exp(x))
