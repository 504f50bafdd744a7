# Times an installed combreg on the workload in a folder. Run by peer.py, which reads the results.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
seconds <- as.numeric(arguments[2])
if (!requireNamespace("combreg", quietly = TRUE)) quit(status = 3)

table_of <- function(name) unname(as.matrix(read.csv(file.path(folder, name), header = FALSE)))
X <- table_of("X.csv")
Y <- table_of("Y.csv")
# The workload is unimodular by construction, and the package's own test is exponential.
rules <- combreg::crr_constraints(table_of("A.csv"), as.vector(table_of("b.csv")), check_tum = FALSE)

run <- function(iterations) {
  combreg::crr(Y, X, rules, prior = combreg::crr_prior(sd = sqrt(10)), n_iter = iterations,
               warmup = iterations %/% 3, seed = as.integer(arguments[3]))
}

# A short trial sets the length of the one chain that is measured.
fit <- run(3)
affordable <- min(floor((seconds - fit$timing) / max(fit$timing / 3, 1e-3)), 200000)
if (affordable > 3) fit <- run(affordable)

kept <- fit$draws[(fit$warmup + 1):fit$n_iter, 1, ]
writeBin(as.vector(kept), file.path(folder, "draws.bin"))
writeLines(as.character(c(packageVersion("combreg"))), file.path(folder, "version.txt"))
writeLines(format(c(fit$n_iter, nrow(kept), fit$timing, fit$accept_rate), digits = 15),
           file.path(folder, "run.txt"))
