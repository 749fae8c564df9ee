# An epidemic in a closed `population`, for counts of those who are ill at each time.
max_dt: step
constants:
  population: 1000
  first_cases: 1                        # at the first row, or at --start
  step: 0.25
parameters:
  beta: lognormal(0, 1)                 # contacts in a unit of time
  gamma: lognormal(-1, 1)               # rate of recovery
  size: lognormal(3, 1)                 # smaller for noisier counts
states:
  infections:
    initial: 0
    transition: binomial(S, -expm1(-beta * I / population * dt))
  recoveries:
    initial: 0
    transition: binomial(I, -expm1(-gamma * dt))
  S:
    initial: population - first_cases
    transition: S - new(infections)
  I:
    initial: first_cases
    transition: I + new(infections) - new(recoveries)
observations:
  y: negative_binomial(I + 0.01, size)
derived:
  R0: beta / gamma
