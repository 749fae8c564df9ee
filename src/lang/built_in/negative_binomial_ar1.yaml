# A stationary autoregression in the log of the mean, for overdispersed counts.
parameters:
  mu: normal(log(mean_of(y) + 0.5), 2)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
  size: lognormal(2.5, 1.5)             # the variance is mean + mean^2 / size
states:
  x:
    initial: normal(mu, sigma / sqrt(1 - rho^2))
    transition: normal(mu + rho * (x - mu), sigma)
observations:
  y: negative_binomial(exp(x), size)
