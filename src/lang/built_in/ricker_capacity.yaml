# Ricker growth towards a carrying capacity, for counts.
constants:
  log_typical: log(mean_of(y) + 0.5)
parameters:
  r: half_normal(1.5)                   # growth rate when rare
  capacity: lognormal(log_typical, 1)
  sigma: half_normal(0.5)
states:
  log_n:
    initial: normal(log(first_of(y) + 0.5), 1)
    transition: normal(log_n + r * (1 - exp(log_n) / capacity), sigma)
observations:
  y: poisson(exp(log_n))
