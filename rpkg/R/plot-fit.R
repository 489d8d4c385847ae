# plot() for a fit, which chooses among the plots, and the simplest of those plots. The others are in plot-subjects.R,
# plot-profile.R and the files of the analyses that they draw.

#' Plot a fit
#'
#' Draws the survival curves that a fit implies, or one of several diagnostic plots. [ivcox()] describes the methods
#' and weights that are named here.
#'
#' @param x A fit from [ivcox()], [wcrr()], [addhaz()], [ivaddhaz()] or [ivaft()].
#' @param which What to draw. Several choices give a panel each.
#'
#' * `"curves"`: the curves with and without treatment, from [iv_curves()]. It is the default for most instrumental
#'   variable fits.
#' * `"model_free"`: those curves, with dashed lines over them for the curves that [iv_curves()] estimates with no
#'   hazard model. The dashed curves are for *compliers*, whose treatment follows the instrument. If the model gives
#'   no curves of the same kind, as a cause-specific hazard gives no incidence, the model-free curves are drawn alone.
#' * `"weights"`: the method's own weight for each subject, such as kappa, against their follow-up time.
#' * `"instrument"`: the distribution of the (first) instrument among the treated and among the untreated. A treatment
#'   that is not binary is split at its median.
#' * `"profile"`: the estimating function, whose zero is the estimate, and the objective that the fit maximises. Both
#'   are drawn against the treatment's coefficient, with the other coefficients estimated again at each value.
#'   `"marginal"` has no objective, so minus half its Anderson-Rubin statistic (see [confint.ivsurv_fit()]) is drawn.
#'   `"balanced"` has none either, and only its function is drawn.
#' * `"bootstrap"`: a histogram of the bootstrap replicates of the treatment's coefficient or, if there is no
#'   treatment, of the first coefficient.
#' * `"cumulative"`: the cumulative coefficients from [cumulative_coef()]. It is the default for [addhaz()] with
#'   [tv()] terms, and for `ivaddhaz(method = "g")`.
#' * `"varying"`: each hazard ratio that changes with time, and its pointwise 95% interval, from [varying_coef()]. It is
#'   the default for a Cox model with [tv()] terms.
#' * `"counterfactual"`: each arm's survival had nobody been treated, and had nobody switched. It is the default for
#'   [ivaft()].
#' * `"constancy"`: the test that effects are constant in time, from [test_constant()]. It is the default for
#'   [wcrr()], and for [addhaz()] without [tv()] terms.
#' @param ... Passed to [plot()]. `col`, `lty`, `lwd`, `pch` and `cex` may have a value for each curve or group.
#' @return The values that were drawn, invisibly; a list of them if `which` has several choices.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' plot(fit)
#' plot(fit, which = c("weights", "instrument"))
#' plot(fit, which = "profile")
#' @export
plot.ivsurv_fit <- function(x, which = NULL, ...) {
  drawers <- list(
    curves = function(fit, ...) plot(iv_curves(fit), ...), weights = plot_weights, instrument = plot_instrument,
    profile = plot_profile, bootstrap = plot_bootstrap, cumulative = plot_cumulative,
    counterfactual = plot_counterfactual,
    model_free = plot_model_free, varying = plot_varying,
    constancy = function(fit, ...) plot(test_constant(fit), ...)
  )
  which <- which %||% x$spec$facts$plot %||% (if (!is.null(x$spec$courses)) "varying") %||%
    if (!is.null(x$method)) "curves" else if (is.null(x$cumulative)) "constancy" else "cumulative"
  which <- vapply(which, choose_one, "", names(drawers), "which")
  # The number of panels that each choice needs. One that is not listed gives NA here, and needs one panel. A profile
  # needs two, except for the G-estimators, which are the methods that name a default plot in `facts$plot`.
  counts <- c(
    profile = if (is.null(x$spec$facts$plot)) 2 else 1, cumulative = length(x$cumulative) - 1, counterfactual = 2,
    constancy = length(x$coefficients), varying = length(unique(x$spec$pieces$term[duplicated(x$spec$pieces$term)]))
  )[which]
  drawn <- in_panels(which, function(name) drawers[[name]](x, ...), sum(ifelse(is.na(counts), 1, counts)))
  invisible(if (length(drawn) == 1) drawn[[1]] else drawn)
}

# Draws the model's curves with the compliers' model-free curves dashed over them, or the latter alone if the model
# gives no curves of their type.
plot_model_free <- function(fit, ...) {
  model_free <- iv_curves(fit, model = FALSE)
  modelled <- tryCatch(iv_curves(fit, type = attr(model_free, "type")), ivsurv_unsupported = function(error) NULL)
  if (is.null(modelled)) plot(model_free, ...) else plot(modelled, overlay = model_free, ...)
}

# Draws a panel for each cumulative coefficient, and returns their table.
plot_cumulative <- function(fit, ...) {
  table <- cumulative_coef(fit)
  in_panels(unique(table$term), function(term) {
    labels <- list(ylab = "Cumulative coefficient", main = term)
    draw_bands(list(table[table$term == term, ]), c(start_of_follow_up(fit), 0), NULL, labels, ...)
    graphics::abline(h = 0, lty = 3)
  })
  table
}

# Draws a histogram of one coefficient's bootstrap replicates, with lines at the estimate and its percentile limits.
# It returns the replicates.
plot_bootstrap <- function(fit, ...) {
  if (is.null(fit$bootstrap)) abort("argument", "this plot needs a fit with variance = \"bootstrap\"")
  estimated <- names(which(!is.na(fit$coefficients)))
  term <- c(intersect(fit$spec$treatment_columns, estimated), estimated)[1]
  if (is.na(term)) abort("unsupported", "the model has no constant effect to draw")
  replicates <- fit$bootstrap[, term]
  bars <- list(
    replicates, breaks = 25, col = colours(1, 0.4), border = "white", main = "", xlab = paste("Coefficient of", term)
  )
  do.call(graphics::hist, utils::modifyList(bars, list(...)))
  graphics::abline(
    v = c(fit$coefficients[[term]], confint(fit, term, method = "percentile")), lty = c(1, 3, 3), lwd = c(2, 1, 1)
  )
  replicates
}
