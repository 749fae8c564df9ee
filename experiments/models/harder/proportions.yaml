# A state between 0 and 1, with a beta transition.
parameters:
  mean: beta(2, 2)
  memory: uniform(0, 1)
  precision: lognormal(4, 0.7)
definitions:
  expected: mean + memory * (p - mean)
states:
  p:
    initial: beta(2, 2)
    transition: beta(precision * expected, precision * (1 - expected))
observations:
  y: binomial(40, p)
