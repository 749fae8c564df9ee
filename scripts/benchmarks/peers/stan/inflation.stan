data { int T; vector[T] y; }
parameters { real<lower=0> g; matrix[T, 2] z; }
model {
  vector[T] noise = exp(cumulative_sum(append_row(2 * z[1, 1], g * z[2:, 1])));
  vector[T] shift = exp(cumulative_sum(append_row(2 * z[1, 2] - 1, g * z[2:, 2]))), error, total;
  real level = 2, spread = 25;
  for (t in 1:T) {
    if (t > 1) spread += shift[t];
    error[t] = y[t] - level;
    total[t] = spread + noise[t];
    real gain = spread / total[t];
    level += gain * error[t];
    spread = gain * noise[t];
  }
  target += -0.5 * sum(log(total) + square(error) ./ total);
  g ~ normal(0, 0.3);
  to_vector(z) ~ std_normal();
}
