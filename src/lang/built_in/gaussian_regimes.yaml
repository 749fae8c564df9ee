# A mean and an sd that switch between a low and a high regime, for any measurements.
constants:
  spread: sd_of(y)
parameters:
  low: normal(mean_of(y), 2 * spread)
  high: truncated(normal(mean_of(y), 2 * spread), low, inf)
  sigma_low: lognormal(log(spread / 2), 0.7)
  sigma_high: lognormal(log(spread / 2), 0.7)
  stay_low: beta(8, 1)
  stay_high: beta(8, 1)
states:
  regime:
    initial: categorical(1, 1)
    transition: categorical(pick(regime, stay_low, 1 - stay_high), pick(regime, 1 - stay_low, stay_high))
observations:
  y: normal(pick(regime, low, high), pick(regime, sigma_low, sigma_high))
derived:
  is_high: regime == 2                  # its mean is the probability of the high regime
