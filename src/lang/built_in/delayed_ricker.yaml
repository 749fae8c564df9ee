# Ricker growth that feels the numbers of `delay` steps before, for counts that cycle.
constants:
  delay: 2
  log_typical: log(mean_of(y) + 0.5)
parameters:
  r: half_normal(1)                     # growth rate when rare
  capacity: lognormal(log_typical, 1)
  sigma: half_normal(0.5)
states:
  log_n:
    initial: normal(log(first_of(y) + 0.5), 1)
    transition: normal(log_n + r * (1 - exp(lag(log_n, delay)) / capacity), sigma)
observations:
  y: poisson(exp(log_n))
