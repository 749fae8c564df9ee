# A wandering trend with an AR(2) cycle about it.
parameters:
  damping: beta(8, 2)
  period: uniform(4, 12)
  sigma_trend: half_normal(0.2)
  sigma_cycle: lognormal(-0.7, 0.3)
  sigma_obs: half_normal(0.3)
states:
  trend:
    initial: normal(0, 1)
    transition: normal(trend, sigma_trend)
  cycle:
    initial: normal(0, 1)
    transition: normal(2 * damping * cos(2 * pi / period) * cycle - damping^2 * lag(cycle, 2), sigma_cycle)
observations:
  y: normal(trend + cycle, sigma_obs)
