# Counts with a level, a season that changes shape, and extra zeros.
parameters:
  start: normal(2, 0.5)
  drift: normal(0, 0.02)
  sigma_level: half_normal(0.1)
  sigma_season: half_normal(0.1)
  size: lognormal(3, 0.5)
  missed: beta(2, 15)
states:
  level:
    initial: normal(start, 0.2)
    transition: normal(level + drift, sigma_level)
  season:
    initial: normal(0, 0.4)
    transition: normal(-lag_sum(season, 3), sigma_season)
observations:
  y: zero_inflated(missed, negative_binomial(exp(level + season), size))
