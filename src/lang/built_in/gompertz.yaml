# Gompertz growth towards a carrying capacity, for positive abundances.
parameters:
  r: uniform(0, 2)                      # share of the log distance to the capacity closed in a step
  capacity: lognormal(mean_of(log(y)), 1 + sd_of(log(y)))
  sigma: half_normal(0.5)
  sigma_obs: half_normal(0.5)
states:
  log_n:
    initial: normal(first_of(log(y)), 1)
    transition: normal(log_n + r * (log(capacity) - log_n), sigma)
observations:
  y: lognormal(log_n, sigma_obs)
