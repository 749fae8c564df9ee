# Eight parameters: a trend, two harmonics of a twelve-step season, and an autoregression.
parameters:
  level: normal(0, 3)
  trend: normal(0, 1)
  c1: normal(0, 1)
  s1: normal(0, 1)
  c2: normal(0, 1)
  s2: normal(0, 1)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
definitions:
  angle: 2 * pi * t / 12
  season: c1 * cos(angle) + s1 * sin(angle) + c2 * cos(2 * angle) + s2 * sin(2 * angle)
states:
  x:
    initial: normal(0, sigma / sqrt(1 - rho^2))
    transition: normal(rho * x, sigma)
observations:
  count: poisson(exp(level + trend * t / 100 + season + x))
