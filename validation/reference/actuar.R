# Ruin probabilities of renewal models with phase-type claims and waits, by actuar::ruin.
# From the project's root:  Rscript validation/reference/actuar.R > validation/reference/actuar.json
suppressMessages(library(actuar))

phases <- function(prob, ...) list(prob = prob, rates = matrix(c(...), length(prob), byrow = TRUE))
numbers <- function(x) sprintf("[%s]", paste(sprintf("%.15g", x), collapse = ", "))
law <- function(p) sprintf('{"kind": "phase_type", "initial": %s, "generator": [%s]}',
                           numbers(p$prob), paste(apply(p$rates, 1, numbers), collapse = ", "))

case <- function(name, claims, waits, premium, u = c(0, 0.5, 3, 10, 40)) {
  # Time is counted in units of premium, so that actuar's fixed-point iteration runs at a premium rate of 1.
  scaled <- list(prob = waits$prob, rates = waits$rates / premium)
  psi <- ruin(claims = "phase-type", par.claims = claims, wait = "phase-type", par.wait = scaled,
              tol = 1e-15, maxit = 100000)
  model <- sprintf('{"claims": %s, "arrivals": {"kind": "renewal", "waits": %s}, "premium": %g}',
                   law(claims), law(waits), premium)
  sprintf('{"name": "%s", "method": "ruin() of actuar %s in R", "model": %s, "quantity": "ruin", "at": %s, "expected": %s, "rtol": 1e-08}',
          name, packageVersion("actuar"), model, numbers(u), numbers(psi(u)))
}

erlang <- phases(c(1, 0, 0), -3, 3, 0, 0, -3, 3, 0, 0, -3)
mixed <- phases(c(0.7, 0.3), -2, 0, 0, -0.4)
looping <- phases(c(0.2, 0.5, 0.3), -3, 1, 0.5, 0.4, -1.5, 0.6, 1, 1, -4)
cases <- c(
  case("Erlang waits, mixed exponential claims", mixed, erlang, 1.4),
  case("mixed exponential waits, Erlang claims", erlang, mixed, 1.2),
  case("waits and claims whose phases loop", looping, looping, 1.25),
  case("Erlang waits and claims, loading of 5%", erlang, erlang, 1.05)
)
cat("[\n", paste(cases, collapse = ",\n"), "\n]\n", sep = "")
