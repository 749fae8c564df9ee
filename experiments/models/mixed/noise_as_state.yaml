# Density-dependent growth from a known start, with the process noise kept as a state, as one would in pomp.
parameters:
  r: lognormal(0, 0.3)
  sigma: half_normal(0.3)
  start: lognormal(2, 0.5)
states:
  e:
    initial: 0
    transition: normal(0, sigma)
  N:
    initial: start
    transition: N * exp(r * (1 - N / 20) + new(e))
observations:
  y: poisson(N)
