# Four states: a level, a slope and a turning cycle, seen as one series.
parameters:
  sigma_level: half_normal(0.5)
  sigma_cycle: half_normal(0.5)
  sigma_obs: half_normal(1)
states:
  level:
    initial: normal(0, 5)
    transition: normal(level + slope, sigma_level)
  slope:
    initial: normal(0, 0.2)
    transition: normal(0.9 * slope, 0.02)
  a:
    initial: normal(0, 2)
    transition: normal(0.82 * a + 0.48 * b, sigma_cycle)
  b:
    initial: normal(0, 2)
    transition: normal(0.82 * b - 0.48 * a, sigma_cycle)
observations:
  y: normal(level + a, sigma_obs)
