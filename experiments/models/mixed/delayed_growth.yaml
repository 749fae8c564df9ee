# A population that feels its numbers of two steps before, with heavy-tailed shocks.
parameters:
  r: lognormal(-0.7, 0.4)
  capacity: lognormal(4, 0.5)
  sigma: lognormal(-2, 0.4)
states:
  x:
    initial: normal(3.5, 0.5)
    transition: student_t(5, x + r * (1 - exp(lag(x, 2)) / capacity), sigma)
observations:
  y: poisson(exp(x))
