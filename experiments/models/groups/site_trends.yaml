# Counts with a level and a trend at each site. Either may hardly vary among the sites.
parameters:
  mu: normal(2, 0.7)
  trend: normal(0, 0.05)
  spread_level: gamma(0.5, 2)           # under 0.01 one time in six
  spread_trend: gamma(0.5, 20)
  sigma: half_normal(0.3)
per_group:
  level: normal(mu, spread_level)
  drift: normal(trend, spread_trend)
states:
  x:
    initial: normal(level, sigma)
    transition: normal(x + drift, sigma)
observations:
  y: poisson(exp(x))
