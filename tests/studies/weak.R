# nolint start: object_usage_linter. run.R defines what is used here.
cells <- data.frame(
  fitter = c("ivcox", "ivcox", "ivcox", "ivaddhaz"), method = c("marginal", "marginal", "2sps", "2sps"),
  effect = c(0, log(1.5), 0, 0.5)
)

results <- run_cells(cells, 2000, function(fitter, method, effect) {
  # Both strengths give a first-stage F near 3.
  fit <- if (fitter == "ivcox") {
    ivcox(Surv(time, status) ~ d | z, simulate_marginal(1000, exp(effect), confounding = 3, strength = 0.16), method)
  } else {
    ivaddhaz(Surv(time, event) ~ x | d | z, simulate_competing(1000, strength = 0.026), cause = "relapse", tau = 0.6)
  }
  covers <- function(set) any(set[, 1] <= effect & effect <= set[, 2])
  set <- confint(fit, method = "anderson_rubin")
  c(f = fit$strength$F, set = covers(set), unbounded = any(is.infinite(set)), wald = covers(confint(fit, "d")))
})

write_table("weak", cells[1:2], `true coefficient` = round(cells$effect, 2), rows_of(results, function(cell) {
  c(
    `mean F` = sprintf("%.1f", mean(cell["f", ])), `Anderson-Rubin cover %` = percent(cell["set", ]),
    `unbounded %` = percent(cell["unbounded", ]), `fitted %` = percent(!is.na(cell["wald", ])),
    `Wald cover %` = percent(na.omit(cell["wald", ]))
  )
}))
# nolint end
