# Schaefer growth less a `catch`, for an index of a stock's biomass (Meyer and Millar, 1999).
parameters:
  r: lognormal(-1.2, 0.6)               # growth rate when rare
  capacity: lognormal(log(10 * max_of(catch)), 0.8)
  full_index: lognormal(log(max_of(y)), 1)      # the index of an unfished stock
  sigma: half_normal(0.15)
  sigma_obs: half_normal(0.3)
states:
  share:                                # biomass over capacity
    initial: lognormal(0, 0.2)
    transition: lognormal(log(max(share + r * share * (1 - share) - lag(catch, 1) / capacity, 0.001)), sigma)
observations:
  y: lognormal(log(full_index * share), sigma_obs)
derived:
  msy: r * capacity / 4                 # the largest yield that can be kept up
  biomass: share * capacity
