# iv_control(), which checks and holds the settings that all the fitters share.

#' Settings for a fit
#'
#' Collects the less common settings of [ivcox()], [addhaz()], [ivaddhaz()], [ivaft()], [wcrr()] and [wcoxph()].
#' The section
#' Methods of [ivcox()] describes the methods that are named here.
#'
#' @param threads How many threads to use. The default is `getOption("ivsurv.threads")` or, if that is unset, the
#'   number of available cores; see [ivsurv]. Results do not depend on it.
#' @param replicates The number of bootstrap samples. A sample that cannot be fitted is drawn again, and the fit
#'   counts these in `redrawn`. Twenty failures in a row are an error.
#' @param spread How the bootstrap standard error is computed: `"sd"`, the standard deviation of the replicates, or
#'   `"mad"`, 1.4826 times their median absolute deviation, which a few wild replicates do not disturb.
#' @param projection The terms in the projection of `"kappa_v"` and `"kappa_vtr"`. These methods weight each subject
#'   by their estimated chance of being a complier, one whose treatment follows the instrument. That chance comes from
#'   the *projection*: a logistic regression of the instrument on the follow-up time and the covariates, fitted
#'   separately for each combination of status and treatment. `"linear"` uses the time and the covariates.
#'   `"quadratic"` adds their squares, and the product of the time with each covariate. `"series"` uses all their
#'   powers and products up to `degree`.
#' @param degree The highest degree of a term in the `"series"` projection.
#' @param penalty A ridge penalty for the projection, which helps when covariates are many. The log likelihood is
#'   reduced by `penalty / 2` times the sum of squared coefficients, with the time and the covariates standardised
#'   within each regression.
#' @param truncate The lower and upper limits to which `"kappa_vtr"` truncates its weights.
#' @param signed How a Cox model copes with negative weights, such as those of `"kappa"`, `"kappa_v"` and `"wang"`.
#'   They can make the weights in a risk set sum to nearly zero, and the score equation divides by that sum.
#'
#' * `"skip"` leaves out the events at a time if the risk set holds a negative weight and its weights W have
#'   \eqn{\sum W \le m \sqrt{\sum W^2}}{sum(W) <= m sqrt(sum(W^2))}, where m is `margin`. The fit reports these as
#'   *skipped* events. Their subjects stay in earlier risk sets. If the equation then has no root, the fit warns and
#'   tries wider margins: 3 and then 4, in place of the default 2.
#' * `"floor"` is the algorithm of Kianian and others, which raises each risk set's sum to at least `nu`. It converges
#'   less often, and its result changes if a constant is added to a covariate.
#' @param nu The smallest value that a risk set's sum may take under `signed = "floor"`.
#' @param max_iter,tolerance The Cox model's iteration stops after `max_iter` steps, or once the relative change in
#'   the log likelihood is within `tolerance`. For an equation with no likelihood, `tolerance` bounds the step in the
#'   standardised coefficients.
#' @param timefix Whether to treat times that differ only by rounding error as tied, as [survival::aeqSurv()] does.
#' @param progress Whether a fit that takes over a second shows its progress.
#' @param checks Whether to run the checks that [iv_diagnostics()] describes.
#' @param first_stage How `"marginal"` and linear `"2sps"` predict the treatment from the instruments. `"ordinary"`
#'   uses one regression on all subjects. `"leave_one_out"` predicts each subject's treatment from a regression on all
#'   the other subjects, and takes that prediction as the one instrument. This removes the bias that comes from many
#'   weak instruments, such as genetic variants.
#' @param centre For `ivaddhaz(method = "g")`: whether to subtract the instrument's mean in each risk set. The
#'   original papers do not, and their estimate then changes if a constant is added to the treatment.
#' @param margin How many standard errors from zero a divisor must be to be trusted. It has three uses. Under
#'   `signed = "skip"`, the divisor is the sum of a risk set's weights. In `ivaddhaz(method = "g")`, it is the
#'   covariance of the instrument and the treatment among those at risk, and follow-up stops when that falls to
#'   `margin` standard errors. In `ivcox(method = "balanced")`, the baseline hazard ends when the sum of a risk set's
#'   weights falls that low.
#' @param at For `ivcox(method = "g")`: the time at which survival is compared between values of the instrument. The
#'   default is the 90th percentile of the event times, weighted by any case weights.
#' @param common_censoring For `ivcox(method = "balanced")`: whether to leave out the censoring models. That is right if
#'   dropout differs between compliers and the others, but does not otherwise depend on the instrument. `summary()`
#'   shows the estimate both ways.
#' @param ... Not used. An unknown argument is an error.
#' @return A list for the `control` argument of [ivcox()], [addhaz()], [ivaddhaz()], [ivaft()], [wcrr()] or
#'   [wcoxph()].
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(1000)
#' ivcox(Surv(time, status) ~ x | d | z, trial,
#'   variance = "bootstrap", control = iv_control(replicates = 100, spread = "mad")
#' )
#' @export
iv_control <- function(threads = NULL, replicates = 200, spread = c("sd", "mad"),
                       projection = c("quadratic", "linear", "series"), degree = 3, penalty = 0,
                       truncate = c(0.01, 0.99), signed = c("skip", "floor"), nu = 1e-4,
                       max_iter = 50, tolerance = 1e-9, timefix = TRUE, progress = interactive(),
                       checks = TRUE, first_stage = c("ordinary", "leave_one_out"), centre = TRUE, margin = 2,
                       at = NULL, common_censoring = FALSE, ...) {
  refuse_dots(...)
  if (check_number(replicates, above = 1, whole = TRUE) > 1e6) abort("limit", "`replicates` must be at most 1000000")
  structure(class = "iv_control", list(
    threads = if (!is.null(threads)) check_number(threads, above = 0, whole = TRUE),
    replicates = replicates,
    spread = choose_one(spread, c("sd", "mad")),
    projection = choose_one(projection, c("quadratic", "linear", "series")),
    degree = check_number(degree, above = 0, whole = TRUE),
    penalty = check_number(penalty),
    truncate = truncate,
    signed = choose_one(signed, c("skip", "floor")),
    nu = check_number(nu, above = 0),
    max_iter = check_number(max_iter, above = -1, whole = TRUE),
    tolerance = check_number(tolerance, above = 0),
    timefix = check_flag(timefix),
    progress = check_flag(progress),
    checks = check_flag(checks),
    first_stage = choose_one(first_stage, c("ordinary", "leave_one_out")),
    centre = check_flag(centre),
    margin = check_number(margin),
    at = if (!is.null(at)) check_number(at, above = 0),
    common_censoring = check_flag(common_censoring)
  ))
}

# Returns a fitter's `control` argument as a checked iv_control object. A plain list of settings is accepted too.
as_control <- function(control) {
  if (inherits(control, "iv_control")) {
    return(control)
  }
  if (!is.list(control)) abort("argument", "`control` must come from iv_control()")
  do.call(iv_control, control)
}

# The settings that go to the library as options. `progress` is left out, since R shows the progress itself.
control_options <- function(control) unclass(control)[names(control) != "progress"]
