# Stan's CPU time for one effective draw of the worst shared parameter of `site_counts.yaml`, from its default run of four
# chains. Warm-up counts and compiling does not. The levels and the paths are each run centred and not, and the last line
# is the best in milliseconds. It needs conda-forge's cmdstan, r-cmdstanr and r-posterior.
# Usage: Rscript stan_groups.R FILE
suppressMessages({library(cmdstanr); library(posterior)})

model <- cmdstan_model(write_stan_file("
  data { int G; int N; array[G * N] int y; int centred_levels; int centred_paths; }
  parameters {
    real mu; real<lower=0> spread; real<lower=-1, upper=1> rho; real<lower=0> sigma;
    vector[G] u; matrix[G, N] z;
  }
  model {
    vector[G] level = centred_levels ? u : mu + spread * u;
    real first = sigma / sqrt(1 - square(rho));
    matrix[G, N] x = z;
    mu ~ normal(2, 1);
    [spread, sigma] ~ normal(0, 0.5);
    if (centred_levels) u ~ normal(mu, spread); else u ~ std_normal();
    if (centred_paths) {
      z[:, 1] ~ normal(level, first);
      for (t in 2:N) z[:, t] ~ normal((1 - rho) * level + rho * z[:, t - 1], sigma);
    } else {
      to_vector(z) ~ std_normal();
      x[:, 1] = level + first * z[:, 1];
      for (t in 2:N) x[:, t] = (1 - rho) * level + rho * x[:, t - 1] + sigma * z[:, t];
    }
    y ~ poisson_log(to_vector(x));
  }"), stanc_options = list("O1"), cpp_options = list(stan_no_range_checks = TRUE))

rows <- read.csv(commandArgs(TRUE)[1])
rows <- rows[order(rows$time, rows$group), ]
data <- list(G = length(unique(rows$group)), N = length(unique(rows$time)), y = rows$y)
costs <- c()
for (levels in 0:1) for (paths in 0:1) {
  fit <- model$sample(c(data, centred_levels = levels, centred_paths = paths), seed = 1, refresh = 0,
                      show_messages = FALSE, show_exceptions = FALSE, diagnostics = NULL)
  summary <- summarise_draws(fit$draws(c("mu", "spread", "rho", "sigma")), "mean", "ess_bulk", "ess_tail")
  ess <- min(summary$ess_bulk, summary$ess_tail)
  seconds <- sum(fit$time()$chains$total)
  costs <- c(costs, 1000 * seconds / ess)
  cat(sprintf("centred levels %d, paths %d: %.0f s, least ESS %.0f, means %s\n", levels, paths, seconds, ess,
              paste(signif(summary$mean, 4), collapse = " ")))
}
cat(min(costs), "\n")
