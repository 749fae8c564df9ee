# A stationary autoregression in the log of the variance, for returns with mean zero.
parameters:
  mu: normal(2 * log(sd_of(y)), 2)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
states:
  h:
    initial: normal(mu, sigma / sqrt(1 - rho^2))
    transition: normal(mu + rho * (h - mu), sigma)
observations:
  y: normal(0, exp(h / 2))
