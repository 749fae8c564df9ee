# A regime with a lagged observation: each regime has its own mean and memory.
parameters:
  low: normal(-1, 0.7)
  high: truncated(normal(1, 0.7), low, inf)
  rho_low: uniform(-0.5, 0.9)
  rho_high: uniform(-0.5, 0.9)
  sigma: lognormal(-0.7, 0.3)
  stay: beta(8, 2)
states:
  regime:
    initial: categorical(1, 1)
    transition: categorical(pick(regime, stay, 1 - stay), pick(regime, 1 - stay, stay))
observations:
  y: normal(pick(regime, low, high) + pick(regime, rho_low, rho_high) * lag(y, 1), sigma)
