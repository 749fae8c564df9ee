# An epidemic in daily steps, seen through the cases of each week.
max_dt: 1
constants:
  N: 2000
parameters:
  beta: lognormal(-0.7, 0.3)
  latent: lognormal(1, 0.2)
  reported: beta(6, 4)
states:
  infections:
    initial: 0
    transition: binomial(S, -expm1(-beta * I / N * dt))
  onsets:
    initial: 0
    transition: binomial(E, -expm1(-dt / latent))
  recoveries:
    initial: 0
    transition: binomial(I, -expm1(-dt / 4))
  S:
    initial: N - 3
    transition: S - new(infections)
  E:
    initial: 0
    transition: E + new(infections) - new(onsets)
  I:
    initial: 3
    transition: I + new(onsets) - new(recoveries)
  cases:
    initial: 0
    transition: cases + new(onsets)
    reset: true
observations:
  y: negative_binomial(reported * cases, 15)
derived:
  R0: 4 * beta
