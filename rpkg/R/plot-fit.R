# plot() for a fit, which chooses among the plots, and the simplest of those plots. The rest are in the other
# files whose names begin with plot-.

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
#' * `"instrument"`: the uptake of treatment at each value of every instrument. It is the percentage treated or, for a
#'   treatment that is not binary, the mean treatment with its 95% interval. Percentages and means use any case weights.
#'   An instrument with more than six values is cut at its quintiles.
#' * `"dose_response"`: for a continuous treatment, the survival that [iv_curves()] gives at one or more times, against
#'   the dose, with pointwise 95% intervals. Its shape is the one that the model's terms allow.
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
#' * `"counterfactual"`: each arm's survival had nobody been treated, and had nobody switched or stopped. It is the
#'   default for [ivaft()].
#' * `"constancy"`: the test that effects are constant in time, from [test_constant()]. It is the default for
#'   [wcrr()], and for [addhaz()] without [tv()] terms.
#' @param ... Passed to [plot()]. `col`, `lty`, `lwd`, `pch` and `cex` may have a value for each curve or group.
#'
#' The curves also take `times` and `doses`, as in [iv_curves()], and `difference` and `at_risk`, as in
#' [plot.iv_curves()]. `"dose_response"` takes `times`, which is by default near the median time of the events, and
#' `doses`, which by default run from the 2nd to the 98th percentile. `"bootstrap"` takes `breaks`, as in [hist()].
#' @section Size:
#' The margins fit their contents, and the legend is above the plot, where it covers nothing. On a small device the text
#' shrinks to 8 points, and further only if it must. So `pdf(width = 3.5, height = 3.5)` gives a figure for one column
#' of a journal. With `axes = FALSE` or `xaxt = "n"` the margins are left alone, and there are no numbers at risk.
#' @return The values that were drawn, invisibly; a list of them if `which` has several choices. For `"instrument"` it
#'   is the first instrument's distribution among the treated and the untreated, as proportions or densities.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' plot(fit)
#' plot(fit, which = c("weights", "instrument"))
#' plot(fit, which = "profile")
#' @export
plot.ivsurv_fit <- function(x, which = NULL, ...) {
  given <- list(...)
  figures <- lapply(which %||% default_figure(x), fit_figure, fit = x, given = given)
  names(figures) <- names(which) %||% which
  drawn <- draw_figures(figures, given[!names(given) %in% figure_arguments()])
  invisible(if (length(drawn) == 1) drawn[[1]] else drawn)
}

# The name of the figure that shows a fit best.
default_figure <- function(fit) {
  fit$spec$facts$plot %||% (if (!is.null(fit$spec$courses)) "varying") %||%
    if (!is.null(fit$method)) "curves" else if (is.null(fit$cumulative)) "constancy" else "cumulative"
}

# The functions that describe a fit's figures, by the values of `which`. Each takes the fit first.
figure_makers <- function() {
  list(
    curves = function(fit, times = NULL, doses = NULL, difference = NULL, overlay = NULL, at_risk = TRUE) {
      curves_figure(iv_curves(fit, times, doses), difference, overlay, at_risk)
    },
    weights = weights_figure, instrument = instrument_figure, profile = profile_figure, bootstrap = bootstrap_figure,
    cumulative = cumulative_figure, counterfactual = counterfactual_figure, model_free = model_free_figure,
    varying = varying_figure,
    constancy = function(fit, terms = NULL) {
      tests <- test_constant(fit)
      if (is.null(terms)) constancy_figure(tests) else constancy_figure(tests, terms)
    },
    dose_response = dose_response_figure
  )
}

# The names of the arguments of plot() that say what a figure shows, and not how it is drawn.
figure_arguments <- function() unlist(lapply(figure_makers(), function(maker) names(formals(maker))[-1]))

# The figure of a fit that `which` names. Its function gets those of the arguments in the list `given` that it takes.
fit_figure <- function(which, fit, given) {
  makers <- figure_makers()
  maker <- makers[[choose_one(which, names(makers), "which")]]
  do.call(function(...) maker(fit, ...), given[names(given) %in% names(formals(maker))[-1]])
}

# The figure of the model's curves with the compliers' model-free curves dashed over them, or of the latter alone if
# the model gives no curves of their type.
model_free_figure <- function(fit, times = NULL, difference = NULL, at_risk = TRUE) {
  model_free <- iv_curves(fit, times, model = FALSE)
  type <- attr(model_free, "type")
  modelled <- tryCatch(iv_curves(fit, times, type = type), ivsurv_unsupported = function(error) NULL)
  curves_figure(modelled %||% model_free, difference, if (!is.null(modelled)) model_free, at_risk)
}

# The figure of each arm's survival, with a panel for each of counterfactual_tables().
counterfactual_figure <- function(fit) {
  tables <- counterfactual_tables(fit)
  shown <- do.call(rbind, Map(function(table, panel) {
    data.frame(panel, rbind(data.frame(arm = unique(table$arm), time = 0, survival = 1), table))
  }, tables, unname(counterfactual_titles)))
  new_figure(
    list(line_layer(shown, "time", "survival", "arm", steps = TRUE)), "Time", "Survival", tables, levels(shown$arm),
    panels = unname(counterfactual_titles), holds = list(y = 0:1)
  )
}

# The histogram of one coefficient's bootstrap replicates, with lines at the estimate and its percentile limits.
# `breaks` and `freq` are as in hist().
bootstrap_figure <- function(fit, breaks = 25, freq = TRUE) {
  if (is.null(fit$bootstrap)) abort("argument", "this plot needs a fit with variance = \"bootstrap\"")
  estimated <- names(which(!is.na(fit$coefficients)))
  term <- c(intersect(fit$spec$treatment_columns, estimated), estimated)[1]
  if (is.na(term)) abort("unsupported", "the model has no constant effect to draw")
  replicates <- fit$bootstrap[, term]
  bins <- graphics::hist(replicates, breaks, plot = FALSE)
  freq <- check_flag(freq) && bins$equidist
  heights <- if (freq) bins$counts else bins$density
  bars <- data.frame(xmin = utils::head(bins$breaks, -1), xmax = bins$breaks[-1], ymin = 0, ymax = heights)
  layers <- list(
    bar_layer(bars, alpha = 0.4), rule_layer("x", fit$coefficients[[term]], key = "Estimate", lty = 1, lwd = 2),
    rule_layer("x", confint(fit, term, method = "percentile"), key = "95% percentile interval", lty = 2)
  )
  label <- if (freq) "Replicates" else "Density"
  new_figure(layers, paste("Coefficient of", term), label, replicates, ignores = "border")
}
