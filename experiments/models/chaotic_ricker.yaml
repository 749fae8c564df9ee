# The Ricker model, with priors that span its stable, cyclic and chaotic ranges. Every draw gives a usable series.
parameters:
  r: log_uniform(3, 50)
  sigma: log_uniform(0.1, 0.6)
  phi: uniform(1, 10)
states:
  m:
    initial: normal(log(r) + log(phi) - 1, sigma)
    transition: normal(log(r) + m - exp(m) / phi, sigma)
observations:
  y: poisson(exp(m))
