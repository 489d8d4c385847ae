# addhaz() and ivaddhaz(), which fit additive hazards models. They check their own arguments, and fit_model() does the
# rest.

#' Additive hazards, with or without an instrument
#'
#' @description
#' `addhaz()` fits the model of Lin and Ying, in which covariates X add to the hazard instead of multiplying it:
#' \deqn{\lambda(t \mid X) = \lambda_0(t) + \beta^T X.}{hazard(t | X) = baseline(t) + beta'X.}
#' A coefficient is a hazard difference: the extra events per subject and unit of time, for each unit of the
#' covariate.
#'
#' `ivaddhaz()` estimates the causal effect of a treatment on that scale when some confounders are not measured. It
#' needs an *instrument*: a variable that changes the treatment, shares no unmeasured cause with the outcome, and
#' affects the outcome only through the treatment. Its two-stage methods begin with a *first stage*, a regression of
#' the treatment on the instruments and covariates.
#'
#' @details
#' Treatments and instruments may be binary or continuous, and there may be several of each. [test_constant()] tests
#' whether an effect is constant in time, and [tv()] lets an effect vary in time.
#'
#' @section Competing risks:
#' The *cause-specific* hazard is the rate of one cause among subjects who have had no event. The *subdistribution*
#' hazard is its rate among those who have not had that cause, including those who have had a competing event. Only
#' the second determines the cause's cumulative incidence.
#'
#' For the subdistribution hazard, a subject stays at risk after a competing event, weighted by the chance of
#' remaining uncensored. The analytic variance allows for that chance being estimated. This hazard is not available
#' with delayed entry, since the weights would also need the distribution of entry times. The cause-specific hazard
#' has no such limit.
#'
#' @inheritParams ivcox
#' @param formula For `addhaz()`, `Surv(time, status) ~ x`. For `ivaddhaz()`, `Surv(time, status) ~ x | d | z` with
#'   covariates `x`, a treatment `d` and an instrument `z`, or the other form in [ivcox()]. It may hold `strata()`,
#'   `cluster()` and [tv()] terms, and the response may be `Surv(start, stop, status)`.
#' @param method The estimator.
#'
#' * `"2sps"` (two-stage predictor substitution) replaces the treatment by its fitted value from the first stage.
#' * `"2sri"` (two-stage residual inclusion) keeps the treatment and adds the first stage's residual, whose
#'   coefficient is named `(residual)`. One instrument is enough for several terms of one treatment, as in [ivcox()].
#' * `"g"` is G-estimation, which needs no model for the treatment; see [ivsurv_g].
#'
#' Both two-stage methods shrink the effect of a binary treatment towards zero, because the instrument predicts
#' treatment less well among survivors than at the start. They warn when that matters. Of the two, only `"2sps"` with
#' a linear first stage is exact when the treatment has no effect. `"g"` has neither fault.
#' @param hazard With competing risks, which hazard to model: `"subdistribution"` or `"cause_specific"`. See the
#'   section Competing risks. `method = "g"` can model only the cause-specific hazard.
#' @param tau The end of the period that is analysed: later follow-up is ignored. The default is the last observed
#'   time.
#' @param censoring The model for the chance of remaining uncensored, which the subdistribution hazard needs: `~ 1`
#'   for one Kaplan-Meier curve, `~ strata(g)` for a curve in each group, or covariates for a Cox model. A Cox model
#'   is slower, and the variance is then estimated by the bootstrap.
#' @param variance How the variance is estimated. `"analytic"`, the default, is the robust (sandwich) variance, which
#'   allows for the estimation of every stage. `"bootstrap"` resamples clusters, and `"jackknife"` leaves out each
#'   cluster in turn, as in [ivcox()]. `"model"` is the formula of Lin and Ying or, for `"2sps"` with a linear first
#'   stage, that of Zheng and others. Zheng's formula ignores the estimation of the censoring weights and the
#'   covariance between the stages.
#' @return A list of class `addhaz` or `ivaddhaz`, and `ivsurv_fit`, with the components that [ivcox()] describes. Its
#'   `coefficients` are hazard differences. With [tv()] terms it also has `cumulative`, the integrals of their effects
#'   over time.
#' @seealso [ivsurv_fit] for methods, and [predict.ivsurv_fit()].
#' @references Zheng, Dai, Hari and Zhang. Instrumental variable with competing risk model.
#'   arXiv:1603.01874.
#' @examples
#' # The true effect of d is 0.5, and a confounder hides it
#' set.seed(1)
#' registry <- simulate_competing(5000)
#' addhaz(Surv(time, event) ~ d + x, registry, cause = "relapse", tau = 0.6)
#' fit <- ivaddhaz(Surv(time, event) ~ x | d | z, registry, cause = "relapse", tau = 0.6)
#' summary(fit)
#' predict(fit, data.frame(d = c(0, 0.5), x = 0), times = c(0.25, 0.5), type = "cif")
#' @export
addhaz <- function(formula, data = NULL, weights, subset, na.action, id, cluster,
                   cause = NULL, hazard = c("subdistribution", "cause_specific"), tau = NULL, censoring = ~1,
                   variance = NULL, control = iv_control(), ...) {
  refuse_dots(...)
  options <- additive_options(hazard, tau, variance)
  fit_model("addhaz", match.call(), parent.frame(), formula, data, na.action, options, control, cause, censoring)
}

#' @rdname addhaz
#' @export
ivaddhaz <- function(formula, data = NULL, method = c("2sps", "2sri", "g"), family = NULL, weights, subset,
                     na.action, id, cluster, cause = NULL,
                     hazard = c("subdistribution", "cause_specific"), tau = NULL, censoring = ~1,
                     variance = NULL, control = iv_control(), ...) {
  refuse_dots(...)
  options <- additive_options(hazard, tau, variance)
  options$method <- choose_one(method, c("2sps", "2sri", "g"))
  options$family <- family_name(family)
  fit_model("ivaddhaz", match.call(), parent.frame(), formula, data, na.action, options, control, cause, censoring)
}

# Checks the arguments that addhaz() and ivaddhaz() share, and returns them as the library's options. An option that
# is NULL gets the library's default: the method's own kind of hazard, and all of the follow-up.
additive_options <- function(hazard, tau, variance) {
  hazards <- c("subdistribution", "cause_specific")
  if (inherits(tau, "difftime")) abort("argument", "`tau` must be a plain number, in the units of the times")
  list(
    hazard = if (!identical(hazard, hazards)) choose_one(hazard, hazards),
    tau = if (!is.null(tau) && !identical(tau, Inf)) check_number(tau, above = 0),
    variance = variance
  )
}
