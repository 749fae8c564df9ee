# Survival, recruitment and imperfect detection (Dail and Madsen, 2011), for counts with --replicates.
constants:
  most: max_of(y) + 1
parameters:
  survival: beta(2, 2)
  recruitment: lognormal(log(most / 2), 1)      # arrivals in a step
  detection: beta(2, 2)
states:
  survivors:
    initial: 0
    transition: binomial(n, survival)
  recruits:
    initial: negative_binomial(2 * most, 2)
    transition: poisson(recruitment)
  n:
    initial: new(recruits)
    transition: new(survivors) + new(recruits)
observations:
  y: binomial(n, detection)
