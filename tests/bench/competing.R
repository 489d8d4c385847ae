# nolint start: object_usage_linter. run.R and data.R define what is used here.

groups$competing <- function() {
  data <- cohort()
  data$pair <- sample(1e5, nrow(data), TRUE)
  data$centre <- sample(100, nrow(data), TRUE)
  cox <- function(extra = NULL) wcoxph(model(data, "Surv(time, event == 'a')", extra), data)
  fine_gray <- function(extra = NULL, ...) wcrr(model(data, "Surv(time, event)", extra), data, cause = "a", ...)
  seconds <- race(
    cox = cox(), plain = fine_gray(), groups = fine_gray(censoring = ~ strata(centre)),
    cox_strata = cox("strata(pair)"), strata = fine_gray("strata(pair)"), times = 3
  )
  report("`wcrr`, cohort", "`wcoxph`", seconds$plain, seconds$cox, at_most = 3)
  report("the same with 100 censoring groups", "`wcoxph`", seconds$groups, seconds$cox, at_most = 3)
  report("the same with 10^5 strata", "`wcoxph` with those strata", seconds$strata, seconds$cox_strata, at_most = 3)

  data <- transform(cohort(2000), code = as.integer(event) - 1)
  x <- as.matrix(data[c("d", covariates_of(data))])
  agree(coef(fine_gray()), cmprsk::crr(data$time, data$code, x, variance = FALSE)$coef, tolerance = 1e-4)
  seconds <- race(ours = fine_gray(), theirs = cmprsk::crr(data$time, data$code, x), times = c(9, 1))
  report("`wcrr`, cohort at 2,000", "`cmprsk::crr`", seconds$theirs, seconds$ours)

  data <- transform(cohort(5e4), code = as.integer(event) - 1)
  formula <- model(data, "Event(time, code)")
  environment(formula) <- list2env(list(Event = getExportedValue(event_package(), "Event")))
  by_mets <- function() mets::cifreg(formula, data, cause = 1, propodds = NULL)
  agree(coef(fine_gray()), coef(by_mets()), tolerance = 1e-3)
  seconds <- race(ours = fine_gray(), theirs = by_mets(), times = c(9, 1))
  report("`wcrr`, cohort at 50,000", "`mets::cifreg`", seconds$theirs, seconds$ours)
}

# The package that exports Event(), which older versions of mets take from timereg.
event_package <- function() if ("Event" %in% getNamespaceExports("mets")) "mets" else "timereg"

# nolint end
