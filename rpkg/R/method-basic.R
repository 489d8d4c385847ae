# The help page for a fit's methods, and the methods that return a part of a fit, such as vcov() and weights().

#' Methods for instrumental variable and additive fits
#'
#' These methods work on fits from [ivcox()], [wcrr()], [addhaz()], [ivaddhaz()] and [ivaft()].
#'
#' * `summary()` gives the coefficients with their intervals and tests, and the evidence on the instruments that
#'   [iv_diagnostics()] explains.
#' * `confint()` gives confidence intervals, including a kind that stays valid with a weak instrument.
#' * `weights()` gives each row's weight, and `residuals()` its influence on the coefficients.
#' * `drop1()` gives a Wald test of each term, without fitting again.
#' * `tidy()`, `glance()` and `augment()` give the coefficients, a one-row summary and the predictions as data frames.
#'
#' The fits also work with `coef()`, `vcov()`, `update()`, `formula()` and `model.frame()`. As for `coxph`, `nobs()`
#' is the number of events. In a formula of the form `d + x | z + x`, a covariate is on both sides of the bar, so
#' `update()` must add or drop it on both: `. ~ . - x | . - x`.
#'
#' [anova()][anova.ivsurv_fit] gives Wald tests, and [survfit()][survfit.ivsurv_fit] gives curves. `fitted()` is the
#' linear predictor. `concordance()` compares that with the observed times, and its standard error takes the
#' coefficients as known, as it does for `coxph`.
#' @section Other packages:
#' These packages take a fit, and their standard errors allow for every stage: broom, broom.helpers (which
#' builds gtsummary's tables), car, emmeans, ggeffects, [ggplot2][ivsurv_autoplot], insight, lmtest,
#' marginaleffects, mice, modelsummary, multcomp, parameters, sandwich and sjPlot. riskRegression takes a fit too, and
#' survminer takes its `survfit()`.
#'
#' * **Counts.** A table's number of observations is the number of rows, although `nobs()` is the number of
#'   events. broom.helpers also counts subjects, events and time at risk, and multiplies its counts by
#'   the case weights, as it does for `coxph`. No count or mean uses the estimator's own weights, such as kappa.
#' * **Predictions.** ggeffects and `insight::get_predicted()` give `predict(type = "risk")`, or the linear
#'   predictor of an additive model. emmeans and marginaleffects give the linear predictor by default, and its
#'   exponential with `type = "response"` and `type = "risk"` respectively.
#' * **Survival in marginaleffects.** The types `"survival"`, `"cif"` and `"cumhaz"` are for each row's own time, as in
#'   `avg_comparisons(fit, transform(data, time = 5), "d", type = "survival")`. Their standard errors include the
#'   baseline hazard's. With over 50 different times, neighbouring times share the baseline's error, which can change a
#'   standard error by a few per cent. Where an additive model's cumulative hazard has fallen from an earlier peak,
#'   a warning says to take the standard errors from `predict()`. Every effect must be constant in time. An average is
#'   over the rows that you give, taken as fixed; for an average over the compliers, use [iv_curves()].
#' * **Risks in riskRegression.** `predictRisk()` gives the cumulative incidence, so `Score()` works. After an IV fit
#'   that is the risk if the treatment were set, which need not predict well for people who chose their own.
#' * **Degrees of freedom.** After the jackknife, tests use the fit's `df.residual`; marginaleffects needs
#'   `df = "residual"` for that. Otherwise statistics are normal, and `mice::pool()` takes the events less the
#'   coefficients as the complete-data degrees of freedom.
#' * **The p-value of [ivaft()]** is the one that `summary()` prints, unless you give the package another variance.
#'   emmeans, marginaleffects and multcomp can only divide an estimate by its standard error. So they get a test-based
#'   standard error, the estimate divided by that test's statistic. Take the confidence interval from `confint()`.
#' * **Several fits side by side.** `parameters::compare_parameters()` takes only a fixed list of classes, or tables.
#'   So give it tables: `compare_parameters(lapply(list(iv = fit, cox = other), model_parameters))`. modelsummary takes
#'   the fits themselves.
#' * **What does not work.** Some functions insist on a `coxph` fit. In place of `cox.zph()` use [test_constant()], of
#'   `basehaz()` use `survfit()`, of survminer's `ggadjustedcurves()` use [iv_curves()], and of its `ggforest()` use
#'   `sjPlot::plot_model()`. There is no likelihood, so there is no `AIC()` or `performance::model_performance()`.
#'
#' A [wcoxph()] fit gives what a `coxph` fit gives, with the same defaults. One exception is that
#' `ggeffects::ggaverage()` takes only its default `type`; use `marginaleffects::avg_predictions()` for the others.
#'
#' @param object,x A fit.
#' @param type For `weights()`: `"case"`, the weights that you gave; or `"iv"`, the weights that the method computes,
#'   such as the kappa weights, Wang's weights or inverse probabilities (see [ivcox()]). The default is `"iv"` if the
#'   method has any.
#'
#' For `residuals()`: only `"dfbeta"`, each row's influence on the coefficients through every stage of the fit. It
#' approximates the estimate with the row minus the estimate without it.
#' @param collapse A group for each row. The residuals are summed within these groups.
#' @param parm The coefficients wanted, by name or position.
#' @param level,conf.level The confidence level.
#' @param method The kind of confidence interval.
#'
#' * `"wald"` is the estimate plus or minus a multiple of its standard error.
#' * `"percentile"` takes quantiles of the replicates, after `variance = "bootstrap"`.
#' * `"anderson_rubin"` is for the treatment's coefficient in the methods `"balanced"`, `"marginal"` and `"2sps"`. It is
#'   the set of effects that are not rejected by a test whose level holds however weak the instrument is. The set may be
#'   unbounded, in several pieces or, when several instruments disagree, empty. For `"2sps"` it always uses a linear
#'   first stage.
#' * `"test"` is for [ivaft()], and is its default. It is the set of effects that its score test does not reject.
#' @param conf.int For `summary()`, the confidence level. For `tidy()`, whether to add confidence intervals.
#' @param conf.method The kind of interval for `tidy()`: `"wald"` or `"percentile"`, as in `method`.
#' @param exponentiate Whether to give hazard ratios rather than their logarithms.
#' @param data,newdata,type.predict For `augment()`: the data that were fitted, or new rows, to which the predictions
#'   are added; and the `type` of [predict.ivsurv_fit()].
#' @param scope,test For `drop1()`: the terms to test; and `"Chisq"` to give the p-values of their Wald tests, or
#'   `"none"` to leave those out.
#' @param ... Not used.
#' @return `confint()` returns a matrix with a row for each coefficient or, for an Anderson-Rubin set, for each piece.
#'   `weights()` returns a vector, and `residuals()` a matrix with a column for each coefficient. `tidy()`, `glance()`
#'   and `augment()` return data frames. In `glance()`, `n` counts rows, `nsubject` counts subjects, and both `nevent`
#'   and `nobs` count events.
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
  # This method looks at its caller. sandwich finds a cluster variable through stats::expand.model.frame(), which
  # cannot read a formula with a bar. So that caller alone gets a plain formula with all the fit's variables.
  if (identical(sys.function(sys.parent()), expand.model.frame)) {
    return(formula(terms(x)))
  }
  if (inherits(x, c("addhaz", "wcrr", "wcoxph_tv"))) x$formula else Formula::Formula(x$formula)
}

# This method and model.matrix() look at their caller; see asked_by(). multcomp pairs the terms, the model matrix's
# columns and the coefficients by position, so it gets only the terms that have a coefficient. Any other caller gets
# the terms of the whole model frame, which include the instruments.
#' @export
terms.ivsurv_fit <- function(x, ...) {
  if (asked_by(parent.frame(), "multcomp")) constant_terms(x) else attr(x$spec$frame, "terms")
}

# The generic calls its first argument `formula`, but here it is the fit.
#' @export
model.frame.ivsurv_fit <- function(formula, ...) verified(formula)$spec$frame

# The columns of the treatments and covariates. multcomp gets exactly one for each coefficient; see terms() above.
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
  # This method looks at its caller; see asked_by(). mice counts the rows by the length of the residuals, and reads
  # none of their values. A matrix would give the wrong count, so mice gets a vector with an NA for each row.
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

# nolint end
