# The benchmark of Gordon, Salmond and Smith (1993): the data do not show the sign of the state.
parameters:
  sigma_x: lognormal(1, 1)
  sigma_y: lognormal(0, 1)
states:
  x:
    initial: normal(0, 2)
    transition: normal(x / 2 + 25 * x / (1 + x^2) + 8 * cos(1.2 * t), sigma_x)
observations:
  y: normal(x^2 / 20, sigma_y)
