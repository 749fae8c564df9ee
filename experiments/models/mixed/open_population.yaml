# Survival and recruitment, with several imperfect counts at each time.
parameters:
  survival: beta(4, 3)
  recruitment: gamma(6, 2)
  detection: beta(4, 4)
states:
  survivors:
    initial: 0
    transition: binomial(n, survival)
  recruits:
    initial: poisson(6)
    transition: poisson(recruitment)
  n:
    initial: new(survivors) + new(recruits)
    transition: new(survivors) + new(recruits)
observations:
  y: binomial(n, detection)
