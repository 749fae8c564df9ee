# Theta-logistic growth towards a carrying capacity, for positive abundances.
parameters:
  r: half_normal(1)                     # growth rate when rare
  capacity: lognormal(mean_of(log(y)), 0.5 + sd_of(log(y)))
  theta: lognormal(0, 0.75)             # 1 is the Ricker model
  sigma: half_normal(0.5)
  sigma_obs: half_normal(0.5)
states:
  log_n:
    initial: normal(first_of(log(y)), 1)
    transition: normal(log_n + r * (1 - exp(theta * (log_n - log(capacity)))), sigma)
observations:
  y: lognormal(log_n, sigma_obs)
