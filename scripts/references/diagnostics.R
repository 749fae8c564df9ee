# Writes the R-hats and ESSs from the posterior package that the Rust tests compare against.
# Usage, from the top of the repository: Rscript scripts/references/diagnostics.R
set.seed(1)

case <- function(memory, length, digits = 3, shift = 0, chains = 3) {
  draws <- replicate(chains, as.numeric(stats::filter(rt(length, 5), memory, "recursive")))
  draws[, 1] <- draws[, 1] + shift
  draws <- round(draws, digits)
  figures <- list(rhat = posterior::rhat(draws), bulk = posterior::ess_bulk(draws), tail = posterior::ess_tail(draws))
  jsonlite::toJSON(c(list(chains = t(draws)), figures), auto_unbox = TRUE, digits = 10, na = "null")
}

# Mixing well, slowly and antithetically; with ties; with one chain apart; and then every short length.
long <- list(case(0.3, 200), case(0.9, 300), case(-0.5, 150), case(0.7, 201, digits = 0), case(0.5, 121, shift = 2))
short <- lapply(4:33, function(length) case(c(0.9, 0, -0.6, 0.5, 0.99)[length %% 5 + 1], length, chains = 1 + length %% 3))
writeLines(c("[", paste(c(long, short), collapse = ",\n"), "]"), "tests/reference/posterior.json")
