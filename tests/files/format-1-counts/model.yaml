parameters:
  a: gamma(1, 1)
states:
  n:
    initial: poisson(a)
    transition: poisson(a)
observations:
  y: binomial(n, 0.5 * min(1, 3 / n))
