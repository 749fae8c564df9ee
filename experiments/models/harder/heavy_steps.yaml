# A level that now and then jumps.
parameters:
  sigma_level: half_normal(100)
  sigma_obs: half_normal(300)
states:
  level:
    initial: normal(1000, 300)
    transition: student_t(3, level, sigma_level)
observations:
  y: normal(level, sigma_obs)
