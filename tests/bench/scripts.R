# nolint start: object_usage_linter. run.R and data.R define what is used here.

race_cox_script <- function(formula, data, name, target) {
  ours <- run_script(cox_script, wcoxph, formula, data)
  seconds <- race(
    ours = run_script(cox_script, wcoxph, formula, data),
    theirs = theirs <- run_script(cox_script, coxph, formula, data),
    times = c(5, 3)
  )
  agree(ours$summary$concordance, theirs$summary$concordance)
  agree(ours$survfit$upper, theirs$survfit$upper)
  agree(ours$predict, theirs$predict)
  report(paste("the Cox script,", name), "the same with `coxph`", seconds$theirs, seconds$ours, at_least = target)
}

groups$registry <- function() {
  data <- registry()
  by_site <- Surv(time, status) ~ age + marker + sex + stage + smoker + region + strata(site) | d | z
  clustered_ivcox <- function(formula, data) ivcox(formula, data, cluster = site)
  seconds <- race(
    ours = ours <- wcoxph(registry_model, data), theirs = theirs <- coxph(registry_model, data),
    ivcox = run_script(iv_script, ivcox, registry_iv_model, data),
    ivaddhaz = run_script(iv_script, ivaddhaz, registry_iv_model, data),
    clustered = run_script(iv_script, clustered_ivcox, registry_iv_model, data),
    pooled = ivcox(registry_iv_model, data), by_site = ivcox(by_site, data), times = c(7, 3, 3, 3, 3, 5, 5)
  )
  agree(coef(ours), coef(theirs))
  report("`wcoxph`, registry", "`coxph`", seconds$theirs, seconds$ours, at_least = 25)
  report("the IV analysis, registry", "one `coxph` fit", seconds$theirs, seconds$ivcox, at_least = 3)
  report("the same with `cluster = site`", "one `coxph` fit", seconds$theirs, seconds$clustered, at_least = 2)
  report("the same with `ivaddhaz`", "one `coxph` fit", seconds$theirs, seconds$ivaddhaz, at_least = 1.5)
  report("cost of `ivcox` with `strata(site)`, registry", "no strata", seconds$by_site, seconds$pooled, at_most = 3)
}

groups$referee <- function() {
  data <- registry()
  fit <- ivcox(registry_iv_model, data)
  calls <- expression(
    iv_curves(fit, model = FALSE, band = TRUE), iv_curves(fit, type = "rmst", band = TRUE), iv_bounds(fit),
    iv_sensitivity(fit, 1:10 / 50)
  )
  seconds <- do.call(race, c(quote(coxph(registry_model, data)), as.list(calls), times = 3), envir = environment())
  for (k in seq_along(calls)) {
    report(
      paste0("`", deparse1(calls[[k]]), "`, registry"), "one `coxph` fit", seconds[[1]], seconds[[k + 1]], at_least = 1
    )
  }
}

groups$registry_script <- function() race_cox_script(registry_model, registry(), "registry", 15)

groups$cohort_script <- function() {
  data <- cohort()
  race_cox_script(model(data), data, "cohort", 30)
}

# The dearest of some calls on a fit, against the fit.
race_after_fit <- function(what, fit_call, calls, data) {
  fit <- eval(fit_call)
  seconds <- unlist(do.call(race, c(list(fit = fit_call), calls, times = 3), envir = environment()))
  dearest <- names(which.max(seconds[-1]))
  report(sprintf("cost of %s (%s)", what, dearest), "the fit", seconds[[dearest]], seconds[["fit"]], at_most = 3)
}

groups$after_fit <- function() {
  types <- c("martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial")
  residuals <- sapply(types, function(type) call("residuals", quote(fit), type))
  set <- quote(confint(fit, method = "anderson_rubin"))
  for (name in c("registry", "cohort")) {
    data <- get(name)()
    formulas <- if (name == "cohort") list(model(data), iv_model(data)) else list(registry_model, registry_iv_model)
    race_after_fit(paste("the dearest `residuals`,", name), call("wcoxph", formulas[[1]], quote(data)), residuals, data)
    race_after_fit(
      paste("`residuals` of `ivcox`,", name), call("ivcox", formulas[[2]], quote(data)), residuals["dfbeta"], data
    )
    for (method in c("marginal", "2sps")) {
      fit_call <- call("ivcox", formulas[[2]], quote(data), method)
      race_after_fit(paste("an Anderson-Rubin set,", name), fit_call, structure(list(set), names = method), data)
    }
  }
}

# nolint end
