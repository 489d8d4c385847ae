#' Plots with ggplot2
#'
#' `ggplot2::autoplot()` draws what [plot()] does, as an object to which layers, scales and themes can be added. The
#' numbers at risk follow the breaks of the time axis. The theme is a plain one for print, unless
#' [ggplot2::theme_set()] has chosen another.
#'
#' @param object The result of [iv_curves()], [iv_compare()], [iv_balance()], [test_constant()], [iv_bounds()],
#'   [iv_sensitivity()] or [iv_variants()]; or a fit.
#' @inheritParams plot.iv_curves
#' @param type Which bounds to draw, as in [plot.iv_bounds()].
#' @param which One of the figures of a fit that [plot.ivsurv_fit()] lists. The default is the same as there, except
#'   that it is never `"cumulative"`, but the curves or the test of constancy.
#' @param ... For a fit, the arguments of its figure, such as `times`; see [plot.ivsurv_fit()]. Otherwise not used.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000))
#' ggplot2::autoplot(iv_curves(fit))
#' ggplot2::autoplot(iv_compare(fit))
#' ggplot2::autoplot(fit, which = "instrument")
#' @name ivsurv_autoplot
NULL

# nolint start: object_name_linter. It does not know this generic.

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_curves <- function(object, difference = NULL, overlay = NULL, ..., at_risk = TRUE) {
  as_ggplot(curves_figure(object, difference, overlay, at_risk))
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_compare <- function(object, ...) as_ggplot(forest_figure(object))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_balance <- function(object, ...) as_ggplot(balance_figure(object))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.ivsurv_constancy <- function(object, ...) as_ggplot(constancy_figure(object))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_bounds <- function(object, type = NULL, ...) as_ggplot(bounds_figure(object, type))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_sensitivity <- function(object, ...) as_ggplot(sensitivity_figure(object))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_variants <- function(object, ...) as_ggplot(variants_figure(object))

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.ivsurv_fit <- function(object, ..., which = NULL) {
  given <- list(...)
  # A figure's name may also come second, as it does in plot().
  if (is.null(which) && length(given) && !nzchar(c(names(given), "")[1])) {
    if (is.character(given[[1]])) which <- given[[1]] else names(given)[1] <- "difference"
  }
  default <- default_figure(object)
  if (default == "cumulative") default <- if (is.null(object$method)) "constancy" else "curves"
  as_ggplot(fit_figure(which %||% default, object, given))
}
# nolint end
