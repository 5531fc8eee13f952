# Rscript actuar.R ARGUMENTS UPPER POINTS SECONDS TOLERANCE...
# Prints the version, best time and peak megabytes at the first tolerance, then one curve for each tolerance.
if (!requireNamespace("actuar", quietly = TRUE)) quit(status = 3)

given <- commandArgs(trailingOnly = TRUE)
arguments <- eval(str2lang(sprintf("list(%s)", given[1])))
numbers <- as.numeric(given[-1])
reserves <- seq(0, numbers[1], length.out = numbers[2])
tolerances <- numbers[-(1:3)]

work <- function(tol) do.call(actuar::ruin, c(arguments, tol = tol, maxit = 10000))(reserves)
curves <- lapply(tolerances, work)

times <- numeric()
while (length(times) < 2 || sum(times) < numbers[3]) {
  began <- Sys.time()
  work(tolerances[1])
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}

cell_bytes <- c(56, 8)
before <- gc(reset = TRUE)[, "used"]
invisible(work(tolerances[1]))
megabytes <- sum((gc()[, "max used"] - before) * cell_bytes) / 1e6

cat(format(packageVersion("actuar")), min(times), megabytes, "\n")
for (curve in curves) cat(sprintf("%.17g", curve), "\n")
