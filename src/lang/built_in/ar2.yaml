# A stationary second-order autoregression seen through noise, for measurements that cycle.
constants:
  spread: sd_of(y)
parameters:
  mu: normal(mean_of(y), 2 * spread)
  rho: uniform(-1, 1)                   # correlation at lag 1
  phi2: uniform(-1, 1)                  # coefficient of lag 2, which is negative in a cycle
  sigma: half_normal(spread)
  sigma_obs: half_normal(spread)
states:
  x:
    initial: normal(mu, 2 * spread)
    transition: normal(mu + phi1 * (x - mu) + phi2 * (lag(x, 2) - mu), sigma)
observations:
  y: normal(x, sigma_obs)
derived:
  phi1: rho * (1 - phi2)
