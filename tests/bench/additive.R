# nolint start: object_usage_linter. run.R and data.R define what is used here.

groups$additive <- function() {
  data <- cohort(1e5)
  plain <- model(data)
  instrumented <- iv_model(data)
  competing <- iv_model(data, "Surv(time, event)")
  # mets takes no case weights here, and ends follow-up at the last event.
  tau <- max(data$time[data$status == 1])
  agree(coef(addhaz(plain, data, tau = tau)), coef(mets::aalenMets(plain, data)), tolerance = 1e-3)
  seconds <- race(
    ours = ivaddhaz(instrumented, data, weights = w), competing = ivaddhaz(competing, data, weights = w, cause = "a"),
    theirs = mets::aalenMets(plain, data), times = c(9, 9, 3)
  )
  report(
    "`ivaddhaz`, full variance, cohort at 10^5", "`mets::aalenMets`, no instrument", seconds$theirs, seconds$ours,
    at_least = 60
  )
  report("cost of competing risks", "that `ivaddhaz`", seconds$competing, seconds$ours, at_most = 1.5)
}

groups$additive_cohort <- function() {
  data <- cohort()
  plain <- model(data)
  instrumented <- iv_model(data)
  seconds <- race(
    cox = wcoxph(plain, data, weights = w, robust = TRUE), plain = addhaz(plain, data, weights = w),
    instrumented = ivaddhaz(instrumented, data, weights = w)
  )
  report("`addhaz`, cohort", "`wcoxph` with its robust variance", seconds$cox, seconds$plain, at_least = 1.7)
  report("`ivaddhaz`, cohort", "the same", seconds$cox, seconds$instrumented, at_least = 1.25)
}

# nolint end
