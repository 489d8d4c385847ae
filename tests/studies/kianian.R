# nolint start: object_usage_linter. run.R defines what is used here.
cells <- expand.grid(
  compliers = c(1, 2) / 3, n = c(1000, 4000), covariate = c("uniform", "binary"), scenario = 1:2,
  stringsAsFactors = FALSE
)

results <- run_cells(cells, 2000, function(...) {
  trial <- simulate_compliers(...)
  iv <- function(method, ...) {
    assess(ivcox(Surv(time, status) ~ x | d | z, trial, method, control = iv_control(..., checks = FALSE)), trial)
  }
  c(
    as_treated = assess(wcoxph(Surv(time, status) ~ d + x, trial), trial),
    kappa_vtr = iv("kappa_vtr"), kappa_v = iv("kappa_v"), kappa = iv("kappa"),
    kappa_v_floor = iv("kappa_v", signed = "floor"), kappa_floor = iv("kappa", signed = "floor")
  )
})

cases <- data.frame(scenario = cells$scenario, case = 1:8)
write_table("kappa_vtr", cases,
  n = cells$n, compliers = c("1/3", "2/3"), x = cells$covariate,
  `as-treated bias` = rows_of(results, figures, "as_treated")[, "bias"], rows_of(results, figures, "kappa_vtr")
)
for (method in c("kappa_v", "kappa")) {
  floored <- rows_of(results, figures, paste0(method, "_floor"))[, "fitted %"]
  usual <- vapply(results, function(cell) percent(cell[paste0(method, ".widened"), ] %in% 0), "")
  measured <- rows_of(results, figures, method)
  write_table(method, cases, `fitted %, floor` = floored, `fitted %, margin 2` = usual, measured)
}
# nolint end
