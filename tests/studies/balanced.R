# nolint start: object_usage_linter. run.R and the helper define what is used here.
source("tests/testthat/helper-designs.R")
generators <- mget(c("guard_trial", "balanced_trial"))
usual <- Surv(time, status) ~ x | d | z
unchecked <- iv_control(checks = FALSE)
shown <- c("fitted %", "bias", "SD", "cover %")

# The three methods side by side. A design may add analyses, as further arguments to ivcox(method = "balanced").
design <- function(simulate, ..., formula = usual) {
  list(simulate = substitute(simulate), formula = formula, more = list(...))
}
common <- list(control = iv_control(checks = FALSE, common_censoring = TRUE))
papers <- expand.grid(
  compliers = c(1, 2) / 3, n = c(1000, 4000), covariate = c("uniform", "binary"), scenario = 1:2,
  stringsAsFactors = FALSE
)
guards <- c("mild", "trial", "skewed", "few compliers", "calendar", "dropout by treatment", "eligibility")
designs <- c(
  sapply(guards, function(variant) do.call(design, list(call("guard_trial", variant))), simplify = FALSE),
  list(
    `dropout by cell` = design(balanced_trial(), `balanced, common censoring` = common),
    `dropout by class` = design(balanced_trial("dropout by class"), `balanced, common censoring` = common),
    `hidden interaction` = design(
      balanced_trial("hidden interaction"), `balanced, u:v in the propensity` = list(propensity = ~ u:v),
      formula = Surv(time, status) ~ x + u + v | d | z
    )
  ),
  setNames(
    lapply(seq_len(nrow(papers)), function(k) {
      do.call(design, list(as.call(c(quote(simulate_compliers), papers[k, ]))))
    }),
    paste0("Kianian ", papers$scenario, ", case ", 1:8)
  )
)
analyses_of <- function(design) {
  c(list(balanced = list(), kappa = list(method = "kappa"), kappa_vtr = list(method = "kappa_vtr")), design$more)
}

results <- run_cells(data.frame(name = names(designs)), 1000, function(name) {
  design <- designs[[name]]
  data <- eval(design$simulate, generators)
  unlist(lapply(analyses_of(design), function(arguments) {
    arguments <- modifyList(list(method = "balanced", control = unchecked), arguments)
    assess(do.call(ivcox, c(list(design$formula, quote(data)), arguments)), data)
  }))
})
write_table("balanced", do.call(rbind, Map(function(name, cell) {
  analysis <- names(analyses_of(designs[[name]]))
  measured <- rows_of(analysis, function(one) figures(cell, one)[shown])
  data.frame(design = name, analysis, measured, check.names = FALSE)
}, names(designs), results)))
# nolint end
