# Particle-marginal Metropolis-Hastings in pomp, on the paper's Ricker model or an outbreak.
# Usage: Rscript pomp_pmmh.R ricker|outbreak DATA.csv PARTICLES ITERATIONS CHAINS
# Needs the R packages pomp and posterior. Prints CPU milliseconds per effective draw of the worst parameter.
# pomp is given every advantage: C snippets, a start at the mode, the posterior covariance, no warm-up cost.
suppressMessages({library(pomp); library(posterior)})
args <- commandArgs(TRUE)
data <- read.csv(args[2])
data <- data[!is.na(data$y), ]
particles <- as.integer(args[3]); iterations <- as.integer(args[4]); chains <- as.integer(args[5])

if (args[1] == "ricker") {
  mode <- c(log_r = 3.78, log_sigma = -1.9, log_phi = 0.71)
  covariance <- c(0.0221, -0.033, -0.0062, -0.033, 0.170, 0.009, -0.0062, 0.009, 0.0044)
  model <- pomp(
    data, times = "time", t0 = 0, statenames = "x", paramnames = names(mode), params = mode,
    rinit = Csnippet("x = 0;"),
    rprocess = discrete_time(Csnippet("x += log_r - exp(x) + exp(log_sigma) * norm_rand();"), delta.t = 1),
    dmeasure = Csnippet("double m = x + log_phi; lik = y * m - exp(m); if (!give_log) lik = exp(lik);"),
    dprior = Csnippet("int inside = log_r > 0 && log_r < 10 && log_sigma >= log(0.1) && log_sigma <= 0 && log_phi < log(100);
                       lik = inside ? log_phi : R_NegInf; if (!give_log) lik = exp(lik);")
  )
} else {
  mode <- c(log_beta = 0.8, log_gamma = -0.8, log_size = 2.97)
  covariance <- c(0.012, -0.003, -0.002, -0.003, 0.006, -0.002, -0.002, -0.002, 0.27)
  model <- pomp(
    data, times = "time", t0 = 0, statenames = c("S", "I"), paramnames = names(mode), params = mode,
    rinit = Csnippet("S = 762; I = 1;"),
    rprocess = euler(Csnippet("double infections = rbinom(S, -expm1(-exp(log_beta) * I / 763 * dt));
                               I += infections - rbinom(I, -expm1(-exp(log_gamma) * dt)); S -= infections;"), delta.t = 0.25),
    dmeasure = Csnippet("lik = dnbinom_mu(y, exp(log_size), I + 0.01, give_log);"),
    dprior = Csnippet("lik = dnorm(log_beta, 0.7, 0.5, 1) + dnorm(log_gamma, -0.7, 0.5, 1) + dnorm(log_size, 3, 1, 1);
                       if (!give_log) lik = exp(lik);")
  )
}
names <- names(mode)
covariance <- matrix(covariance, 3, dimnames = list(names, names))

cpu <- function() sum(proc.time()[c("user.self", "sys.self")])
set.seed(1)
started <- cpu()
runs <- lapply(seq_len(chains), function(i) {
  fit <- pmcmc(model, Nmcmc = iterations, Np = particles, proposal = mvn_rw(1.6 * covariance))
  exp(as.matrix(traces(fit))[-1, names])
})
seconds <- cpu() - started

ess <- sapply(names, function(p) ess_basic(sapply(runs, function(run) run[, p])))
cat(sprintf("particles %d, %.2f ms an iteration, ACT %s, means %s\n", particles, 1000 * seconds / (chains * iterations),
            paste(round(chains * iterations / ess, 1), collapse = "/"),
            paste(signif(colMeans(do.call(rbind, runs)), 4), collapse = "/")))
cat(sprintf("%.1f\n", 1000 * seconds / min(ess)))
