# Saves data and their fits in the file named. If it exists, checks that this machine gives the same from those data.
library(ivsurv)
path <- commandArgs(TRUE)
saved <- if (file.exists(path)) readRDS(path)
set.seed(1)
data <- if (is.null(saved)) list(trial = simulate_compliers(3000), crossover = simulate_switching(500)) else saved$data

formula <- Surv(time, status) ~ x | d | z
fits <- suppressWarnings(c(
  lapply(c("kappa_vtr", "kappa", "marginal", "wang", "2sri"), function(method) ivcox(formula, data$trial, method)),
  lapply(c("2sps", "g"), function(method) ivaddhaz(formula, data$trial, method)),
  list(wcoxph(Surv(time, status) ~ d + x, data$trial)),
  list(ivaft(Surv(start, stop, status) ~ d | z, data$crossover, id, cutoff))
))
numbers <- unlist(c(lapply(fits, coef), lapply(fits, vcov), iv_curves(fits[[2]], 0.5)[c("estimate", "std.error")]))

if (is.null(saved)) {
  saveRDS(list(data = data, numbers = numbers, arch = R.version$arch), path)
} else {
  gap <- max(abs(numbers / saved$numbers - 1))
  cat(length(numbers), "numbers on", R.version$arch, "are within", format(gap, digits = 2), "of", saved$arch, "\n")
  stopifnot(R.version$arch != saved$arch, gap < 1e-8)
}
