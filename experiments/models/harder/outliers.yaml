# Heavy-tailed errors, noise that grows with the state, and vague priors.
parameters:
  drift: normal(0, 1000)
  sigma: gamma(0.5, 0.01)
  scale: exponential(0.01)
states:
  x:
    initial: normal(10, 5)
    transition: normal(drift + 0.8 * x, sigma * sqrt(1 + x^2 / 100))
observations:
  y: student_t(2, x, scale)
