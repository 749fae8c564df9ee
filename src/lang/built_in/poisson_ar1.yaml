# A stationary autoregression in the log of the mean, for counts.
parameters:
  mu: normal(log(mean_of(y) + 0.5), 2)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
states:
  x:
    initial: normal(mu, sigma / sqrt(1 - rho^2))
    transition: normal(mu + rho * (x - mu), sigma)
observations:
  y: poisson(exp(x))
