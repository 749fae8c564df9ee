# A track whose velocity has a memory (Johnson and others, 2008), for positions `x` and `y` at any times.
constants:
  extent: sd_of(x) + sd_of(y)
  pace: sd_of((x - lag(x, 1)) / dt) + sd_of((y - lag(y, 1)) / dt)
parameters:
  rate: lognormal(-log(4 * mean_of(dt)), 1.5)   # at which the velocity is forgotten
  speed: half_normal(pace)                      # the sd of each part of the velocity
  sigma_obs: half_normal(pace * mean_of(dt))
definitions:
  fade: -expm1(-rate * dt)
  push: speed * sqrt(fade * (2 - fade))
  reach: fade / (2 - fade) / rate               # given the velocities at both ends of a step
  wander: speed * sqrt(2 * max(dt - 2 * reach, 1e-12 * dt) / rate)
states:
  east_speed:
    initial: normal(0, speed)
    transition: normal((1 - fade) * east_speed, push)
  east:
    initial: normal(first_of(x), extent)
    transition: normal(east + reach * (east_speed + new(east_speed)), wander)
  north_speed:
    initial: normal(0, speed)
    transition: normal((1 - fade) * north_speed, push)
  north:
    initial: normal(first_of(y), extent)
    transition: normal(north + reach * (north_speed + new(north_speed)), wander)
observations:
  x: normal(east, sigma_obs)
  y: normal(north, sigma_obs)
