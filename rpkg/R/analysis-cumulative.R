# cumulative_coef(), which gives the effects that vary with time in an additive model.

#' Cumulative time-varying coefficients
#'
#' In an additive hazards model, a [tv()] term has an effect \eqn{\beta(t)}{beta(t)} that varies with time. This
#' function gives its cumulative coefficient,
#' \deqn{B(t) = \int_0^t \beta(s)\,ds.}{B(t) = the integral of beta(s) from 0 to t.}
#' The slope of B(t) is the effect on the hazard at time t, so a straight line means a constant effect. After
#' `ivaddhaz(method = "g")` it gives the treatment's B(t); see [ivsurv_g].
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [addhaz()] or [ivaddhaz()] with [tv()] terms, or from `ivaddhaz(method = "g")`.
#' @param times The times at which to estimate. The default is about 50 times that span the events.
#' @return A data frame with a row for each `term` and `time`, and the columns `estimate`, `std.error`, `conf.low` and
#'   `conf.high`.
#' @examples
#' fit <- addhaz(Surv(time, status) ~ tv(karno) + age, survival::veteran, tau = 300)
#' cumulative_coef(fit, times = c(30, 90, 180))
#' plot(fit)
#' @export
cumulative_coef <- function(fit, times = NULL, level = 0.95) {
  fit <- checked_fit(fit)
  chosen <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  result <- query(fit, "cumulative", list(new_time = named("times", times)), se = TRUE)
  estimate <- c(within_follow_up(fit, result, "cumulative", times, chosen))
  table <- wald_table(estimate, replace(c(result$cumulative_se), is.nan(estimate), NaN), level, error_df(fit))
  data.frame(term = rep(result$text$varying, each = length(times)), time = times, table[-test_columns])
}
