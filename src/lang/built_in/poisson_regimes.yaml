# A rate that switches between a low and a high regime, for counts.
constants:
  log_typical: log(mean_of(y) + 0.5)
parameters:
  low: lognormal(log_typical, 1)
  high: truncated(lognormal(log_typical, 1), low, inf)
  stay_low: beta(8, 1)
  stay_high: beta(8, 1)
states:
  regime:
    initial: categorical(1, 1)
    transition: categorical(pick(regime, stay_low, 1 - stay_high), pick(regime, 1 - stay_low, stay_high))
observations:
  y: poisson(pick(regime, low, high))
derived:
  is_high: regime == 2                  # its mean is the probability of the high regime
