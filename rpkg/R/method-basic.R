#' Methods for IV and additive fits
#'
#' Fits from [ivcox()], [addhaz()], [ivaddhaz()] and [ivaft()] also work with `coef()`, `vcov()`,
#' `update()`, `formula()` and `model.frame()`. As for `coxph`, `nobs()` is the number of events.
#' To add or drop a covariate in `d + x | z + x`, update both parts: `. ~ . - x | . - x`.
#'
#' @section Other packages:
#' These packages take a fit, and their standard errors allow for every stage: broom, broom.helpers (which
#' builds gtsummary's tables), car, emmeans, ggeffects, [ggplot2][ivsurv_autoplot], insight, lmtest,
#' marginaleffects, mice, modelsummary, multcomp, parameters, sandwich and sjPlot.
#'
#' * **Counts.** A table's number of observations is the number of rows, although `nobs()` is the number of
#'   events. broom.helpers also counts subjects, events and time at risk, and multiplies its counts by
#'   the case weights, as it does for `coxph`. No count or mean uses the estimator's own weights, such as kappa.
#' * **Predictions.** ggeffects and `insight::get_predicted()` give `predict(type = "risk")`, or the linear
#'   predictor of an additive model. emmeans and marginaleffects give the linear predictor by default, and its
#'   exponential with `type = "response"` and `type = "risk"` respectively. For survival, use [iv_curves()]
#'   or [predict()].
#' * **Degrees of freedom.** After the jackknife, tests use the fit's `df.residual`; marginaleffects needs
#'   `df = "residual"` for that. Otherwise statistics are normal, and `mice::pool()` takes the events less the
#'   coefficients as the complete-data degrees of freedom.
#' * **What does not work.** `insight::is_model()` knows a fixed list of classes, and is `FALSE` for these fits.
#'   Functions that insist on it, such as `parameters::compare_parameters()`, refuse them; modelsummary sets fits
#'   side by side. There is no likelihood, so `performance::model_performance()` has nothing to report.
#'
#' A [wcoxph()] fit gives what a `coxph` fit gives, with the same defaults. One exception is that
#' `ggeffects::ggaverage()` takes only its default `type`; use `marginaleffects::avg_predictions()` for the others.
#'
#' @param object,x A fit.
#' @param type For `weights()`: `"iv"`, the method's own weights (kappa, Wang's, or inverse
#'   probabilities), or `"case"`. The default is `"iv"` if the method has any. For
#'   `residuals()`: `"dfbeta"`, each row's influence on the coefficients through every stage.
#' @param collapse Groups within which to sum the residuals.
#' @param parm The coefficients wanted, by name or position.
#' @param level,conf.level The confidence level.
#' @param method `"wald"`; `"percentile"`, after `variance = "bootstrap"`; or
#'   `"anderson_rubin"`, for the treatment's coefficient in the methods `"marginal"` and
#'   `"2sps"`. The last stays valid with a weak instrument. It may be unbounded, in pieces
#'   or, when several instruments disagree, empty. For `"2sps"` it always uses a linear
#'   first stage. `"test"` is the test-based interval of [ivaft()], and its default.
#' @param conf.int For `summary()`, the confidence level. For `tidy()`, whether to add intervals.
#' @param conf.method `"wald"` or `"percentile"`.
#' @param exponentiate Whether to give hazard ratios rather than their logarithms.
#' @param data,newdata,type.predict For `augment()`: the fitted data or new rows, and the `type` of [predict()].
#' @param scope,test For `drop1()`: the terms, and `"Chisq"` for their Wald tests or `"none"`.
#' @param ... Not used.
#' @return `confint()` returns a matrix, which for an Anderson-Rubin set has a row for each
#'   piece. `tidy()` and `glance()` return data frames. In `glance()`, `n` counts rows, `nsubject`
#'   subjects, and both `nevent` and `nobs` events.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' confint(fit)
#' tidy(fit, exponentiate = TRUE, conf.int = TRUE)
#' summary(weights(fit, "iv"))
#' all.equal(crossprod(residuals(fit, "dfbeta")), vcov(fit))
#' @name ivsurv_fit
NULL

# nolint start: object_name_linter. It does not know these generics.

#' @export
vcov.ivsurv_fit <- function(object, complete = TRUE, ...) {
  kept <- complete | !is.na(object$coefficients)
  object$var[kept, kept, drop = FALSE]
}

#' @export
nobs.ivsurv_fit <- function(object, ...) object$nevent

#' @export
formula.ivsurv_fit <- function(x, ...) {
  # sandwich finds its clusters through this function, which cannot read a bar.
  if (identical(sys.function(sys.parent()), expand.model.frame)) {
    return(formula(terms(x)))
  }
  if (inherits(x, "addhaz")) x$formula else Formula::Formula(x$formula)
}

# This method and the next look at their caller, for the reason given in with-multcomp.R.
#' @export
terms.ivsurv_fit <- function(x, ...) {
  if (asked_by(parent.frame(), "multcomp")) constant_terms(x) else attr(x$spec$frame, "terms")
}

#' @export
model.frame.ivsurv_fit <- function(formula, ...) verified(formula)$spec$frame

#' @export
model.matrix.ivsurv_fit <- function(object, ...) {
  if (asked_by(parent.frame(), "multcomp")) {
    return(coefficient_model_matrix(object))
  }
  as_matrix(outcome_design(verified(object)$spec)$values, object$n)
}

#' @rdname ivsurv_fit
#' @export
weights.ivsurv_fit <- function(object, type = NULL, ...) {
  object <- upgraded(object)
  type <- choose_one(type %||% if (length(object$spec$facts$weights)) "iv" else "case", c("iv", "case"), "type")
  if (type == "iv") {
    return(pad_rows(object, query(object, "weights")$weights)[, 1])
  }
  if (!is.null(object$spec$labels$weights)) pad_rows(object, case_weights(object$spec$frame), unweighted = 0)[, 1]
}

#' @rdname ivsurv_fit
#' @export
residuals.ivsurv_fit <- function(object, type = "dfbeta", collapse = NULL, ...) {
  choose_one(type, "dfbeta")
  # mice takes the length of the residuals for the number of rows, and reads nothing else of them.
  if (asked_by(parent.frame(), "mice")) {
    return(rep(NA_real_, object$n))
  }
  influence <- pad_rows(
    object, with_columns(query(object, "influence")$influence, names(object$coefficients)), unweighted = 0
  )
  if (is.null(collapse)) {
    return(influence)
  }
  if (length(collapse) != nrow(influence)) abort("argument", "`collapse` must have one value for each row")
  rowsum(influence, collapse, na.rm = TRUE)
}

standard_errors <- function(fit) sqrt(diag(fit$var))

# The jackknife's degrees of freedom; otherwise statistics are normal.
error_df <- function(fit) .subset2(fit, "df.residual") %||% Inf

critical_value <- function(level, df = Inf) qt((1 + check_number(level, above = 0, below = 1)) / 2, df)

# The columns that every table of estimates has.
wald_table <- function(estimate, se, level = NULL, df = Inf) {
  estimate <- unname(estimate)
  se <- unname(se)
  table <- data.frame(estimate, std.error = se, statistic = estimate / se, p.value = 2 * pt(-abs(estimate / se), df))
  if (!is.null(level)) {
    table$conf.low <- estimate - critical_value(level, df) * se
    table$conf.high <- estimate + critical_value(level, df) * se
  }
  table
}

# The positions of `statistic` and `p.value` in a wald_table(), which the tables of curves leave out.
test_columns <- 3:4

coefficient_table <- function(fit, level = NULL) {
  table <- wald_table(coef(fit), standard_errors(fit), level, error_df(fit))
  if (reports_test(fit)) {
    table[c("statistic", "p.value")] <- fit[c("statistic", "p.value")]
    if (!is.null(level)) table[c("conf.low", "conf.high")] <- as.list(test_based_interval(fit, level))
  }
  table
}

# A Wald statistic over its degrees of freedom is F; with no jackknife, that is the chi-squared test.
wald_p_value <- function(statistic, df, fit) pf(statistic / df, df, error_df(fit), lower.tail = FALSE)

check_ratio_scale <- function(fit) {
  if (is_additive(fit)) abort("argument", "additive coefficients are hazard differences, and have no exponential")
}

exponentiated <- function(table) {
  ratios <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  table[ratios] <- exp(table[ratios])
  table
}

#' @rdname ivsurv_fit
#' @export
tidy.ivsurv_fit <- function(x, exponentiate = FALSE, conf.int = FALSE, conf.level = 0.95, conf.method = "wald", ...) {
  if (exponentiate) check_ratio_scale(x)
  table <- data.frame(term = names(x$coefficients), coefficient_table(x, if (conf.int) conf.level))
  if (conf.int && !missing(conf.method)) {
    method <- choose_one(conf.method, c("wald", "percentile"))
    table[c("conf.low", "conf.high")] <- confint(x, level = conf.level, method = method)
  }
  if (exponentiate) exponentiated(table) else table
}

#' @rdname ivsurv_fit
#' @export
glance.ivsurv_fit <- function(x, ...) {
  wald <- wald_test(x)
  table <- data.frame(
    method = x$method %||% NA_character_, variance = x$variance, n = x$n, nevent = x$nevent, ncluster = x$ncluster,
    statistic.wald = wald[["test"]], p.value.wald = wald[["pvalue"]],
    statistic.f = min(x$strength$F %||% NA_real_), compliers = unname(x$shares[1]) %||% NA_real_,
    converged = x$converged, nobs = nobs(x)
  )
  table$df.residual <- x$df.residual
  table$nsubject <- x$nsubject
  table
}

#' @rdname ivsurv_fit
#' @export
augment.ivsurv_fit <- function(x, data = NULL, newdata = NULL, type.predict = "lp", ...) {
  predicted <- predict(x, newdata, type = type.predict, se.fit = TRUE)
  if (is.data.frame(predicted)) abort("unsupported", "this `type.predict` needs times; use predict()")
  table <- newdata %||% data %||% model_data(x)
  rows <- if (is.null(newdata)) match(row.names(table), names(predicted$fit)) else seq_along(predicted$fit)
  if (is.null(newdata) && nrow(table) == length(predicted$fit)) rows <- seq_len(nrow(table))
  if (sum(!is.na(rows)) < min(x$n, length(predicted$fit))) abort("argument", "`data` must be the data that were fitted")
  cbind(table, .fitted = unname(predicted$fit)[rows], .se.fit = unname(predicted$se.fit)[rows])
}

#' @rdname ivsurv_fit
#' @export
drop1.ivsurv_fit <- function(object, scope = NULL, test = c("Chisq", "Wald", "none"), ...) {
  test <- choose_one(test, c("Chisq", "Wald", "none"))
  table <- term_tests(object, marginal = FALSE)
  droppable <- intersect(row.names(table), drop.scope(constant_terms(object)))
  if (inherits(scope, "formula")) scope <- labels(terms(update.formula(constant_terms(object), scope)))
  if (!all(scope %in% row.names(table))) abort("argument", "`scope` must be among ", backticks(row.names(table)))
  anova_table(
    table[scope %||% droppable, if (test == "none") 1:2 else 1:3], object, "Single term deletions, by Wald tests"
  )
}

wald_test <- function(fit) {
  df <- sum(!is.na(fit$coefficients))
  if (reports_test(fit)) {
    return(c(test = fit$statistic^2, df = 1, pvalue = fit$p.value))
  }
  c(test = fit$wald.test, df = df, pvalue = if (df > 0) wald_p_value(fit$wald.test, df, fit) else 1)
}
# nolint end
