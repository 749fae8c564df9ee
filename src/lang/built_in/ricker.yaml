# The Ricker model of Shestopaloff and Neal (2013), for counts.
# The state is m = log(phi * N). The built-in `ricker` is this model written by hand, with the paper's proposals.
parameters:
  r: log_uniform(1, exp(10))
  sigma: log_uniform(0.1, 1)
  phi: uniform(0, 100)
states:
  m:
    initial: normal(log(r) + log(phi) - 1, sigma)
    transition: normal(log(r) + m - exp(m) / phi, sigma)
    pool: log_of_gamma(0.15 + if_else(observed(y), y, 0), 1 / 50 + observed(y))
observations:
  y: poisson(exp(m))
