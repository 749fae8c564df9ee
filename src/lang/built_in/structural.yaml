# A wandering level, slope and season, for any measurements. The season lasts `period` steps.
constants:
  period: 12
  spread: sd_of(y)
parameters:
  sigma_level: half_normal(spread / 2)
  sigma_slope: half_normal(spread / 50)
  sigma_season: half_normal(spread / 2)
  sigma_obs: half_normal(spread)
states:
  level:
    initial: normal(first_of(y), 3 * spread)
    transition: normal(level + slope, sigma_level)
  slope:
    initial: normal(0, spread / 5)
    transition: normal(slope, sigma_slope)
  season:
    initial: normal(0, 2 * spread)
    transition: normal(-lag_sum(season, period - 1), sigma_season)
observations:
  y: normal(level + season, sigma_obs)
