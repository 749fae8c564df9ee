# A level that reverts to its mean, for measurements at any times.
constants:
  spread: sd_of(y)
parameters:
  mu: normal(mean_of(y), 2 * spread)
  rate: lognormal(-log(4 * mean_of(dt)), 1.5)   # of reversion, for each unit of time
  sigma: half_normal(2 * spread)                # the sd of the level in the long run
  sigma_obs: half_normal(spread)
states:
  x:
    initial: normal(mu, sigma)
    transition: normal(mu + exp(-rate * dt) * (x - mu), sigma * sqrt(-expm1(-2 * rate * dt)))
observations:
  y: normal(x, sigma_obs)
derived:
  half_life: log(2) / rate
