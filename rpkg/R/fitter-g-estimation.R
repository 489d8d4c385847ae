#' G-estimation
#'
#' `method = "g"` finds the effect whose removal leaves survival independent of the instrument. It
#' needs no model for how the treatment depends on the instrument, and speaks of those who are treated.
#' There is one treatment and one instrument, each binary or continuous. The covariates and strata
#' serve only to make the instrument as good as random, and have no coefficients. Everyone must be followed
#' from time 0, and censoring must be independent of the outcome, the treatment and the instrument.
#'
#' @section In ivaddhaz():
#' Treatment multiplies survival by `exp(-B(t))` for each unit of dose. With `Surv(start, stop, status)`
#' and `id`, the dose may change in time, as when controls cross over.
#'
#' * The coefficient is the mean slope of `B`, a hazard difference.
#' * [cumulative_coef()] and `plot()` give `B(t)`.
#' * [test_constant()] tests that the effect is constant, and that there is none.
#' * [iv_curves()] gives survival at a constant dose, if the effect is the same in everyone
#'   and censoring does not depend on the covariates.
#'
#' Follow-up stops when the instrument says too little about the treatment among those at risk; see
#' `margin` in [iv_control()]. The output gives that time. A warning of class `ivsurv_stopped` says if it is
#' before `tau`, or loses over half the events. With competing risks the effect is on the cause-specific hazard.
#'
#' @section In ivcox():
#' The coefficient is the log hazard ratio among the treated, for a treatment that is fixed at the start and
#' whose 0 means none. For a dose, the estimate depends on where that 0 lies, and there may be no estimate if few
#' subjects are near it: centre the dose at a value that is common. It is found from survival at one time, `at` in [iv_control()], by way of a Cox model
#' on the treatment, the instrument, their product and the covariates. If hazards are proportional, the
#' estimates at the quartiles of the event times, which are printed, differ only by chance. It has no
#' predictions of survival.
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
