# An epidemic with a latent period in a closed `population`, for counts of new cases since the last row.
max_dt: step
constants:
  population: 10000
  first_cases: 10                       # at the first row, or at --start
  step: 1
parameters:
  beta: lognormal(-0.7, 0.7)            # contacts in a day
  latent: lognormal(1.2, 0.3)           # days from infection to onset
  infectious: lognormal(1.5, 0.3)       # days from onset to recovery
  reported: beta(2, 2)
  size: lognormal(3, 1)                 # smaller for noisier counts
states:
  infections:
    initial: 0
    transition: binomial(S, -expm1(-beta * I / population * dt))
  onsets:
    initial: 0
    transition: binomial(E, -expm1(-dt / latent))
  recoveries:
    initial: 0
    transition: binomial(I, -expm1(-dt / infectious))
  S:
    initial: population - first_cases
    transition: S - new(infections)
  E:
    initial: 0
    transition: E + new(infections) - new(onsets)
  I:
    initial: first_cases
    transition: I + new(onsets) - new(recoveries)
  cases:
    initial: first_cases
    transition: cases + new(onsets)
    reset: true
observations:
  y: negative_binomial(reported * cases + 0.01, size)
derived:
  R0: beta * infectious
