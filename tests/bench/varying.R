# nolint start: object_usage_linter. run.R and data.R define what is used here.

groups$varying <- function() {
  data <- cohort()
  with_term <- function(variable, term) {
    reformulate(c(term, setdiff(c("d", covariates_of(data)), variable)), "Surv(time, status)", env = globalenv())
  }
  seconds <- race(
    plain = wcoxph(model(data), data, weights = w),
    binary_cuts = wcoxph(with_term("d", "tv(d, cuts = c(0.2, 0.6))"), data, weights = w),
    binary_log = wcoxph(with_term("d", "tv(d, log)"), data, weights = w),
    continuous_cuts = wcoxph(with_term("x1", "tv(x1, cuts = c(0.2, 0.6))"), data, weights = w),
    continuous_log = wcoxph(with_term("x1", "tv(x1, log)"), data, weights = w),
    times = 3
  )
  report("cost of `tv()` with 2 cuts, binary term", "`wcoxph`", seconds$binary_cuts, seconds$plain, at_most = 3)
  report("cost of `tv()` with `log`, binary term", "`wcoxph`", seconds$binary_log, seconds$plain, at_most = 3)
  report("cost of `tv()` with 2 cuts, continuous", "`wcoxph`", seconds$continuous_cuts, seconds$plain, at_most = 10)
  report("cost of `tv()` with `log`, continuous", "`wcoxph`", seconds$continuous_log, seconds$plain, at_most = 10)

  data <- cohort(1500, 2)
  ours <- function() wcoxph(Surv(time, status) ~ d + x2 + tv(x1, log), data)
  theirs <- function() coxph(Surv(time, status) ~ d + x2 + x1 + tt(x1), data, tt = function(x, t, ...) x * log(t))
  agree(coef(ours()), coef(theirs()))
  seconds <- race(ours = ours(), theirs = theirs(), times = c(7, 1))
  report("`tv(x, log)`, 1,500 rows", "`coxph` with `tt()`", seconds$theirs, seconds$ours)
}
# nolint end
