# make bench: whole R calls, as ratios of medians in one run.
# `make bench ONLY=pattern` runs the groups whose names match.
Sys.setenv(IVSURV_WORKSPACE = "release") # so that no call finds memory left by another
suppressPackageStartupMessages({
  library(survival)
  library(ivsurv)
})
source("tests/bench/data.R")
options(ivsurv.threads = 2, width = 200, warn = -1)

# Calls alternate, so that a slow spell of the machine falls on all of them. Each is made once in
# a round, after a collection. Returns each call's median seconds.
race <- function(..., times = 7, batch = 1) {
  calls <- as.list(substitute(list(...)))[-1]
  env <- parent.frame()
  times <- rep_len(times, length(calls))
  time <- function(call) {
    gc()
    start <- Sys.time()
    for (again in seq_len(batch)) eval(call, env)
    as.numeric(Sys.time() - start, units = "secs")
  }
  seconds <- lapply(calls, function(call) numeric())
  for (round in seq_len(max(times))) {
    for (k in which(times >= round)) seconds[[k]][round] <- time(calls[[k]]) / batch
  }
  lapply(seconds, median)
}

agree <- function(ours, theirs, tolerance = 1e-6) {
  stopifnot(isTRUE(all.equal(unname(ours), unname(theirs), tolerance = tolerance)))
}

report <- function(work, against, numerator, denominator, at_least = NA, at_most = NA, unit = "s") {
  ratio <- numerator / denominator
  target <- if (!is.na(at_least)) paste(">=", at_least) else if (!is.na(at_most)) paste("<=", at_most) else ""
  missed <- isTRUE(ratio < at_least) || isTRUE(ratio > at_most)
  cat(
    sprintf(
      "| %s | %s | %.3g %s / %.3g %s | %.3g | %s%s |\n", work, against, numerator, unit, denominator, unit, ratio,
      target, if (missed) " MISSED" else ""
    )
  )
}

# Runs a function of the large data in a fresh process, for its memory or with other kernels.
in_new_process <- function(measure, ..., kernels = "") {
  callr::r(env = c(IVSURV_KERNELS = kernels), args = list(measure, ...), function(measure, ...) {
    library(survival)
    library(ivsurv)
    source("tests/bench/data.R")
    options(ivsurv.threads = 2, warn = -1)
    set.seed(1)
    measure(...)
  })
}

groups <- list()
for (file in setdiff(dir("tests/bench", "[.]R$"), c("run.R", "data.R"))) source(file.path("tests/bench", file))

cat(
  R.version.string, "; survival ", format(packageVersion("survival")), "; mets ", format(packageVersion("mets")), "\n",
  sep = ""
)
cat("| work | against | medians | ratio | target |\n| --- | --- | --- | --- | --- |\n")
for (name in grep(c(commandArgs(TRUE), "")[1], names(groups), value = TRUE)) {
  set.seed(1)
  groups[[name]]()
}
