# Sites that are colonised and lost, each with its own chance that a visit finds the species.
parameters:
  occupied: beta(2, 2)
  gain: beta(2, 4)
  stay: beta(4, 2)
  mu: normal(0, 1)
  spread: half_normal(1)
per_group:
  odds: normal(mu, spread)
states:
  z:
    initial: bernoulli(occupied)
    transition: bernoulli(if_else(z, stay, gain))
observations:
  y: bernoulli(z * inv_logit(odds))
