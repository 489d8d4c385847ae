#' Additive hazards, with or without an instrument
#'
#' `addhaz()` fits the model of Lin and Ying, in which each covariate adds to the hazard.
#' `ivaddhaz()` estimates the causal effect of a treatment from an instrument, in two stages
#' or by G-estimation. A coefficient is a number of extra events for each unit of time.
#'
#' Treatments and instruments may be binary or continuous, and there may be several of
#' each. [test_constant()] checks that an effect is constant in time, and [tv()] frees one
#' that is not.
#'
#' @section Competing risks:
#' The subdistribution hazard gives the cumulative incidence of a cause. A subject stays at
#' risk after a competing event, weighted by the chance of remaining uncensored, and the
#' analytic variance allows for that chance being estimated. With delayed entry it is
#' refused, since the weights would also need the distribution of entry times; the
#' cause-specific hazard has no such limit.
#'
#' @inheritParams ivcox
#' @param formula For `addhaz()`, `Surv(time, status) ~ x`; for `ivaddhaz()`, as in
#'   [ivcox()]. It may hold `strata()`, `cluster()` and [tv()] terms, and the response may be
#'   `Surv(start, stop, status)`.
#' @param method `"2sps"` replaces the treatment by its first-stage prediction. `"2sri"` keeps
#'   it and adds the first stage's residual, as the coefficient `(residual)`. Both shrink a binary
#'   treatment's effect, since the first stage weakens among survivors, and warn when that matters. Only
#'   `"2sps"` with a linear first stage is exact under no effect. `"g"` has neither fault; see [ivsurv_g].
#' @param hazard With competing risks, `"subdistribution"` or `"cause_specific"`. `method = "g"` has only the second.
#' @param tau The time at which follow-up is cut. The default is the last observed time.
#' @param censoring The model for censoring, under the subdistribution hazard: `~ 1` for
#'   Kaplan-Meier, `~ strata(g)` for Kaplan-Meier within strata, or covariates for a Cox
#'   model. The last is slower, and its variance is by the bootstrap.
#' @param variance `"analytic"` (the default) is the robust variance through every stage.
#'   `"bootstrap"` resamples clusters, and `"jackknife"` leaves each out, as in [ivcox()]. `"model"` is the
#'   formula of Lin and Ying or, for `"2sps"` with a linear first stage, that of Zheng and others, which
#'   leaves out the censoring weights and the covariance between the stages.
#' @return A list of class `addhaz` or `ivaddhaz`, and `ivsurv_fit`, as from [ivcox()]. With
#'   [tv()] terms it also has their `cumulative` coefficients.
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

additive_options <- function(hazard, tau, variance) {
  hazards <- c("subdistribution", "cause_specific")
  if (inherits(tau, "difftime")) abort("argument", "`tau` must be a plain number, in the units of the times")
  list(
    hazard = if (!identical(hazard, hazards)) choose_one(hazard, hazards), # else the method's own
    tau = if (!is.null(tau) && !identical(tau, Inf)) check_number(tau, above = 0), variance = variance
  )
}
