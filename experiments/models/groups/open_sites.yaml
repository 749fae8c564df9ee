# Open populations at several sites, each with its own recruitment, and counted with error.
parameters:
  survival: beta(6, 3)
  detection: beta(6, 4)
  mu: normal(1, 0.4)
  spread: half_normal(0.4)
per_group:
  recruitment: lognormal(mu, spread)
states:
  survivors: {initial: 0, transition: 'binomial(n, survival)'}
  recruits: {initial: poisson(3 * recruitment), transition: poisson(recruitment)}
  n: {initial: new(recruits), transition: new(survivors) + new(recruits)}
observations:
  y: binomial(n, detection)
