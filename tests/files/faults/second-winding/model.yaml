# About an eighth of the posterior has the angle go round once more, where the pool is a little thin at every time.
parameters:
  a: exponential(1)
definitions:
  push: min(max(3 * sin(x), -3), 3)
  height: 1 + cos(x)
states:
  x:
    initial: von_mises(3, 2)
    transition: von_mises(x + if_else(sin(x) >= 0, 0.8, -0.4) * push * min(a, 1.5), 1 + min(sqrt(height), 2))
    pool: student_t(3, if_else(observed(y0), 1, 0.5), 2)
observations:
  y0: weibull(1.2, 1.5 + min(1 + if_else(t <= 3, expm1(min(height, 1.5)), lgamma(height + 2.5)), 6))
  y1: poisson(min(height * expm1(min(height, 1.5)), 6))
