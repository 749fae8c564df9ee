# A level and a slope that both wander, for any measurements.
constants:
  spread: sd_of(y)
parameters:
  sigma_level: half_normal(spread)
  sigma_slope: half_normal(spread / 10)
  sigma_obs: half_normal(spread)
states:
  level:
    initial: normal(first_of(y), 3 * spread)
    transition: normal(level + slope, sigma_level)
  slope:
    initial: normal(0, spread / 2)
    transition: normal(slope, sigma_slope)
observations:
  y: normal(level, sigma_obs)
