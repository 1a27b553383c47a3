# Run bayesm's hierarchical logit on a table from peers.py, and print its CPU seconds.
# Arguments: the table, the number of sweeps, and the file for every tenth draw of means and sds.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
columns <- grep("^x", names(rows))
size <- sum(rows$task == rows$task[1])
people <- lapply(split(rows, rows$respondent), function(own) {
  list(y = (which(own$chosen == 1) - 1) %% size + 1, X = as.matrix(own[, columns]))
})
nu <- length(columns) + 5
set.seed(1)
spent <- system.time(capture.output(result <- bayesm::rhierMnlRwMixture(
  Data = list(p = size, lgtdata = unname(people)),
  Prior = list(ncomp = 1, nu = nu, V = nu * diag(length(columns))),
  Mcmc = list(R = as.integer(arguments[2]), keep = 10, nprint = 0)
)))
moments <- sapply(result$nmix$compdraw, function(draw) {
  c(draw[[1]]$mu, sqrt(diag(solve(tcrossprod(draw[[1]]$rooti)))))
})
write.csv(t(moments), arguments[3], row.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]])
