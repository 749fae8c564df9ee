# A linear Gaussian model with enough parameters for Hamiltonian updates beside the Kalman filter.
parameters:
  a: normal(0, 1)
  b: normal(0, 1)
  c: normal(0, 1)
  rho: uniform(-1, 1)
  sigma: half_normal(1)
  sigma_obs: half_normal(1)
states:
  x:
    initial: normal(0, 1)
    transition: normal(rho * x, sigma)
observations:
  y: normal(x + a * cos(t) + b * sin(t) + c * t / 40, sigma_obs)
