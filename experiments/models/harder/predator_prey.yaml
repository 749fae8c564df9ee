# Two interacting populations, counted with Poisson error.
parameters:
  growth: lognormal(-0.7, 0.5)
  predation: lognormal(-3.5, 0.5)
  death: lognormal(-0.7, 0.5)
  gain: lognormal(-4.3, 0.5)
  sigma: half_normal(0.2)
states:
  prey:
    initial: lognormal(3.5, 0.5)
    transition: lognormal(log(prey) + growth - 0.004 * prey - predation * predator, sigma)
  predator:
    initial: lognormal(2.5, 0.5)
    transition: lognormal(log(predator) - death + gain * prey - 0.01 * predator, sigma)
observations:
  hare: poisson(prey)
  lynx: poisson(predator)
