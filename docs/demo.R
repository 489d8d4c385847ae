# make demo
library(ivsurv)
heading <- function(text) cat("\n== ", text, " ==\n\n", sep = "")

heading("A simulated trial, in which the compliers' true hazard ratio is 0.607")
set.seed(1)
trial <- simulate_compliers(20000, compliers = 1 / 2)
fit <- ivcox(Surv(time, status) ~ d + x | z + x, data = trial, method = "balanced")
print(summary(fit))
cat("\nBeside the simpler analyses, and the published kappa methods:\n\n")
methods <- c("balanced", "kappa", "kappa_vtr")
print(iv_compare(fit, methods)[c("method", "estimate", "conf.low", "conf.high")])

heading("Hormone therapy in node-positive breast cancer (survival::rotterdam)")
cat("Calendar time is the instrument. Other care changed too, so this is an\n")
cat("illustration and not a clinical finding. It also shortens follow-up, which\n")
cat("the balanced method allows for.\n\n")
cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
options(warn = 1)
fit <- ivcox(Surv(dtime, death) ~ hormon + age + nodes | late + age + nodes, data = cancer, method = "balanced")
print(summary(fit))

heading("The published methods assume common censoring, and say so")
print(iv_compare(fit, methods))
