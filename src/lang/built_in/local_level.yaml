# A random walk seen through noise, for any measurements.
constants:
  spread: sd_of(y)
parameters:
  sigma_level: half_normal(spread)
  sigma_obs: half_normal(spread)
states:
  level:
    initial: normal(first_of(y), 3 * spread)
    transition: normal(level, sigma_level)
observations:
  y: normal(level, sigma_obs)
