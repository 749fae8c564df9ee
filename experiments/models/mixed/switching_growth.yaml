# A level that grows or falls by regime, and is measured with error.
parameters:
  fall: normal(-0.5, 0.3)
  growth: truncated(normal(0.5, 0.3), fall, inf)
  stay_falling: beta(8, 2)
  stay_growing: beta(18, 2)
  sigma: lognormal(-1.2, 0.4)
  tau: lognormal(-1, 0.4)
states:
  regime:
    initial: categorical(1, 1)
    transition: categorical(pick(regime, stay_falling, 1 - stay_growing), pick(regime, 1 - stay_falling, stay_growing))
  level:
    initial: normal(0, 2)
    transition: normal(level + pick(new(regime), fall, growth), sigma)
observations:
  y: normal(level, tau)
