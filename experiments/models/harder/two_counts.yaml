# Two stages of a population, which are counts and are seen only in their sum. It gets both pools and a particle filter.
parameters:
  births: gamma(8, 8)
  survival: beta(5, 5)
states:
  young:
    initial: poisson(4)
    transition: poisson(1 + births * adults)
  adults:
    initial: poisson(3)
    transition: binomial(young, survival)
observations:
  y: binomial(young + adults, 0.6)
