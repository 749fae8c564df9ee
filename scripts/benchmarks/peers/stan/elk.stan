data { int T, N; matrix[T, N] stride, angle, water; }
transformed data {
  // Each day's log density is linear in these: a step, its logarithm and length; no step; a turn, its cosine and sine.
  array[N] matrix[T, 7] days;
  matrix[T, N] distance;
  for (n in 1:N) for (t in 1:T) {
    days[n, t, 1:4] = stride[t, n] > 0 ? [1, log(stride[t, n]), stride[t, n], 0] : [0, 0, 0, stride[t, n] == 0];
    days[n, t, 5:7] = is_nan(angle[t, n]) ? [0, 0, 0] : [1, cos(angle[t, n]), sin(angle[t, n])];
    distance[t, n] = is_nan(water[t, n]) ? 0 : water[t, n];
  }
}
parameters {
  positive_ordered[2] mu;
  vector<lower=0>[2] sigma, kappa;
  vector<lower=0, upper=1>[2] zero;
  // The first circle is opened opposite to where its posterior lies.
  vector<lower=[-2 * pi(), -pi()]', upper=[0, pi()]'>[2] turn;
  vector[2] a, b;
  real<lower=0, upper=1> delta;
}
model {
  vector[2] shape = square(mu ./ sigma), rate = mu ./ square(sigma);
  matrix[7, 2] weights = [(log1m(zero) + shape .* log(rate) - lgamma(shape))', shape' - 1, -rate', log(zero)',
                          -log_modified_bessel_first_kind(0, kappa)', (kappa .* cos(turn))', (kappa .* sin(turn))'];
  for (n in 1:N) {
    matrix[T, 2] density = exp(days[n] * weights);
    vector[T] leave = inv_logit(a[1] + b[1] * distance[:, n]), back = inv_logit(a[2] + b[2] * distance[:, n]), chance;
    real resting = delta;
    for (t in 1:T) {
      if (t > 1) resting += back[t] - resting * (leave[t] + back[t]);
      chance[t] = resting * density[t, 1] + (1 - resting) * density[t, 2];
      resting *= density[t, 1] / chance[t];
    }
    target += sum(log(chance));
  }
  mu ~ lognormal([-1, 1], 1.5);
  target += -lognormal_lccdf(mu[1] | 1, 1.5);
  sigma ~ lognormal([-1, 1], 1.5);
  zero ~ beta(1, 20);
  kappa ~ normal(0, 2);
  append_row(a, b) ~ normal(0, 3);
}
