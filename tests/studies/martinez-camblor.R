# nolint start: object_usage_linter. run.R defines what is used here.
ratios <- c(`1/3` = 1 / 3, `1/2` = 1 / 2, `2/3` = 2 / 3, `1` = 1, `3/2` = 3 / 2, `2` = 2, `3` = 3)
cells <- expand.grid(hazard_ratio = ratios, strength = 1:3, confounding = 1:3)

results <- run_cells(cells, 1000, function(...) {
  cohort <- simulate_marginal(1000, ...)
  c(
    marginal = assess(ivcox(Surv(time, status) ~ d | z, cohort, "marginal"), cohort),
    wang = assess(ivcox(Surv(time, status) ~ d | I(z < 0), cohort, "wang"), cohort)
  )
})

shown <- c("fitted %", "bias", "SD", "mean SE", "cover %")
set.seed(1)
limit <- vapply(seq_len(nrow(cells)), function(k) {
  cohort <- do.call(simulate_marginal, c(1e6, cells[k, ]))
  assess(suppressWarnings(ivcox(Surv(time, status) ~ d | z, cohort, "marginal")), cohort)[["error"]]
}, 0)
write_table("martinez-camblor", cells[3:2],
  `hazard ratio` = names(ratios), columns_of(results, "marginal", shown),
  `marginal bias at n = 10^6` = sprintf("%.3f", limit), columns_of(results, "wang", shown)
)
# nolint end
