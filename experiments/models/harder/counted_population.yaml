# A state that is itself a count, of which a share is seen.
parameters:
  arrivals: gamma(4, 0.5)
  survival: beta(4, 4)
  detection: beta(20, 10)
states:
  n:
    initial: poisson(16)
    transition: poisson(arrivals + survival * n)
observations:
  y: binomial(n, detection)
