# Counts whose log mean is a random walk.
parameters:
  sigma: half_normal(0.5)
states:
  x:
    initial: normal(3, 2)
    transition: normal(x, sigma)
observations:
  y: poisson(exp(x))
