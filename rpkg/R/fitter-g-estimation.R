# The help page for `method = "g"` in ivcox() and ivaddhaz(). The method needs no R code of its own.

#' G-estimation
#'
#' `method = "g"` in [ivaddhaz()] and [ivcox()] estimates the effect of a treatment among those who are treated. It
#' rests on one idea: had nobody been treated, survival would not depend on a valid instrument. So it takes a
#' candidate effect, removes it from each subject's survival, and finds the candidate for which what remains is
#' independent of the instrument. It needs no model for how the treatment depends on the instrument.
#'
#' There must be one treatment and one instrument, each binary or continuous. The covariates and strata have no
#' coefficients: the instrument is regressed on them, so that it need be random only within their levels. Everyone
#' must be followed from time 0, and censoring must be independent of the outcome, the treatment and the instrument.
#'
#' @section In ivaddhaz():
#' The model is the structural cumulative survival model. A constant dose d of the treatment multiplies the chance of
#' surviving to time t by \eqn{\exp\{-d B(t)\}}{exp(-d B(t))}. So B(t) is the cumulative hazard that one unit of dose
#' has added by time t. With `Surv(start, stop, status)` and `id`, the dose may change in time, as when controls cross
#' over to treatment.
#'
#' * The coefficient is the mean slope of B(t), which is a hazard difference.
#' * [cumulative_coef()] and `plot()` give B(t).
#' * [test_constant()] tests two hypotheses: that the effect is constant in time, and that there is no effect.
#' * [iv_curves()] gives survival at a constant dose. It assumes that the effect is the same in everyone, and that
#'   censoring does not depend on the covariates.
#'
#' Each step of B(t) divides by the covariance of the instrument and the treatment among those at risk. So the
#' analysis stops at the time when that covariance falls to two of its standard errors (`margin` in [iv_control()]),
#' and the printed fit gives that time. There is a warning of class `ivsurv_stopped` if it is before a `tau` that you
#' gave, or if over half the events come after it.
#'
#' With competing risks, the effect is on the cause-specific hazard.
#'
#' @section In ivcox():
#' The model is the structural Cox model. The coefficient is a log hazard ratio: it compares the hazard of the treated
#' with the hazard that they would have had untreated. The treatment must be fixed at the start, and its value 0 must
#' mean no treatment.
#'
#' The estimate is found from survival at one time, `at` in [iv_control()]. That survival is predicted by a Cox model
#' on the treatment, the instrument, their product and the covariates. The printed fit also gives the estimates from
#' the quartiles of the event times; if hazards are proportional, these differ only by chance. The fit cannot predict
#' survival.
#'
#' For a continuous dose, the estimate changes if a constant is added to the dose, and there may be no estimate if few
#' subjects have a dose near 0. So centre the dose at a value that is common.
#'
#' @references
#' Martinussen, Vansteelandt, Tchetgen Tchetgen and Zucker (2017). Instrumental variables estimation of
#' exposure effects on a time-to-event endpoint using structural cumulative survival models.
#' *Biometrics* 73, 1140-1149.
#'
#' Martinussen, Nørbo Sørensen and Vansteelandt (2019). Instrumental variables estimation under a structural
#' Cox model. *Biostatistics* 20, 65-79.
#' @seealso [ivaft()], for the same idea on the scale of time.
#' @examples
#' set.seed(1)
#' trial <- simulate_switching(2000)
#' fit <- ivaddhaz(Surv(start, stop, status) ~ d | z, trial, method = "g", id = id)
#' fit
#' plot(fit)
#' test_constant(fit)
#'
#' ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000), method = "g")
#' @name ivsurv_g
NULL
