# Stan's CPU time for one effective draw of the worst parameter, from its default run of four chains. Warm-up counts
# and compiling does not. A model with a path is run both centred and not. It needs conda-forge's cmdstan, r-cmdstanr
# and r-posterior.
# Usage: Rscript stan_models.R CASE=FILE ...
suppressMessages({library(cmdstanr); library(posterior)})

# A stationary autoregression x about `mean`.
autoregression <- function(data, mean, parameters, model) sprintf("
  data { int N; int centred; %s }
  parameters { %s real<lower=-1, upper=1> rho; real<lower=0> sigma; vector[N] z; }
  model {
    vector[N] x = z;
    real centre = %s;
    real spread = sigma / sqrt(1 - square(rho));
    if (centred) {
      z[1] ~ normal(centre, spread);
      z[2:N] ~ normal(centre + rho * (z[1:(N - 1)] - centre), sigma);
    } else {
      z ~ std_normal();
      x = sigma * z;
      x[1] = spread * z[1];
      for (t in 2:N) x[t] += rho * x[t - 1];
      x += centre;
    }
    sigma ~ std_normal();
    %s
  }", data, parameters, mean, model)

level <- function(parameters, model) sprintf("
  data { int N; int centred; vector[N] y; }
  parameters { real<lower=0> sigma_level; real<lower=0> sigma_obs; %s }
  model { sigma_level ~ normal(0, 100); sigma_obs ~ normal(0, 300); %s }", parameters, model)

models <- list(
  nile = list(ways = 1, code = level("", "
    { real m = 1000; real v = 90000;
      for (t in 1:N) {
        real s = v + square(sigma_obs);
        y[t] ~ normal(m, sqrt(s));
        m += v / s * (y[t] - m);
        v = v * square(sigma_obs) / s + square(sigma_level);
      } }")),
  heavy_steps = list(ways = 0:1, code = level("real first; vector[N - 1] z;", "
    first ~ std_normal();
    { vector[N] x;
      if (centred) {
        x = 1000 + append_row(300 * first, 100 * z);
        x[2:N] ~ student_t(3, x[1:(N - 1)], sigma_level);
      } else {
        x = cumulative_sum(append_row(1000 + 300 * first, sigma_level * z));
        z ~ student_t(3, 0, 1);
      }
      y ~ normal(x, sigma_obs); }")),
  lynx_hare = list(ways = 1, code = "
    data { int N; vector[N] hare; vector[N] lynx; }
    parameters { real a; real b; real<lower=0, upper=1> rho; real<lower=0> sigma; matrix[N, 2] z; }
    model {
      vector[N] u = log(hare) - 3.3 + 0.1 * z[:, 1];
      vector[N] v = log(lynx) - 2.7 + 0.1 * z[:, 2];
      [a, b, sigma] ~ std_normal();
      to_vector(z) ~ std_normal();
      [u[1] + 0.3, v[1] + 0.7] ~ std_normal();
      u[2:N] ~ normal(rho * u[1:(N - 1)] + a * v[1:(N - 1)], sigma);
      v[2:N] ~ normal(rho * v[1:(N - 1)] + b * u[1:(N - 1)], sigma);
    }"),
  earthquakes = list(ways = 0:1, code = autoregression(
    "array[N] int y;", "mu", "real mu;", "mu ~ normal(3, 1); y ~ poisson_log(x);")),
  polio = list(ways = 0:1, code = autoregression(
    "array[N] int y; matrix[N, 6] X;", "0", "vector[6] b;",
    "b[1] ~ normal(0, 3); b[2:6] ~ std_normal(); y ~ poisson_log(X * b + x);")),
  # Centred, this one takes minutes and costs twenty times as much for a draw.
  volatility = list(ways = 0, code = autoregression(
    "vector[N] y;", "mu", "real mu;", "mu ~ normal(2 * log(sd(y)), 2); y ~ normal(0, exp(x / 2));")))

for (case in strsplit(commandArgs(TRUE), "=")) {
  model <- models[[case[1]]]
  if (is.null(model)) next
  table <- read.csv(case[2], comment.char = "#")
  names(table) <- tolower(names(table))
  steps <- seq_len(nrow(table))
  angle <- 2 * pi * steps / 12
  data <- list(N = nrow(table), y = table[[2]], hare = c(table$hare, 1)[steps], lynx = c(table$lynx, 1)[steps],
               X = cbind(1, steps / 100, cos(angle), sin(angle), cos(2 * angle), sin(2 * angle)))
  data <- Filter(function(values) !anyNA(values), data)
  program <- cmdstan_model(write_stan_file(model$code), stanc_options = list("O1"),
                           cpp_options = list(stan_no_range_checks = TRUE))
  for (centred in model$ways) {
    fit <- program$sample(c(data, centred = centred), seed = 1, refresh = 0, show_messages = FALSE,
                          show_exceptions = FALSE, diagnostics = NULL)
    kept <- setdiff(fit$metadata()$stan_variables, c("z", "first", "lp__"))
    sizes <- summarise_draws(fit$draws(kept), "ess_bulk", "ess_tail")
    cat(case[1], "Stan", sum(fit$time()$chains$total) / min(sizes$ess_bulk, sizes$ess_tail), "\n")
  }
}
