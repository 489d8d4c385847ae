#' Settings for a fit
#'
#' @param threads How many threads to use. The default is
#'   `getOption("ivsurv.threads")` or, if that is unset, the cores that [ivsurv]
#'   describes. Results do not depend on it.
#' @param replicates The number of bootstrap samples. One that cannot be fitted is
#'   drawn again and counted, and 20 failures in a row are an error.
#' @param spread The bootstrap standard error: the replicates' standard deviation,
#'   or 1.4826 times their median absolute deviation.
#' @param projection The logistic model for the instrument in each cell of event
#'   status and treatment, for `"kappa_v"` and `"kappa_vtr"`. `"linear"` has the time
#'   and the covariates; `"quadratic"` adds their squares and the time's product with
#'   each covariate; `"series"` has every product up to `degree`.
#' @param degree The degree of the `"series"` projection.
#' @param penalty A ridge penalty for the projection, when covariates are many.
#'   Half of it multiplies the sum of squared coefficients, with the time and the
#'   covariates standardised in each cell.
#' @param truncate The bounds of the `"kappa_vtr"` weights.
#' @param signed The rule for a risk set whose weights nearly cancel. `"skip"`
#'   leaves out its events if the weights sum to no more than twice the root of their
#'   sum of squares; should the equation then have no root, it warns and tries 3 and 4
#'   times. `"floor"` is the algorithm of Kianian and others, which converges less often
#'   and depends on where the covariates' zero lies.
#' @param nu The least value of a risk set's sum under `signed = "floor"`.
#' @param max_iter,tolerance When the Cox model's iteration stops.
#' @param timefix Whether to merge times that differ only by rounding, as
#'   [survival::aeqSurv()] does.
#' @param progress Whether a fit that takes over a second shows its progress.
#' @param checks Whether to run the checks that [iv_diagnostics()] describes.
#' @param first_stage For `"marginal"` and linear `"2sps"`. `"leave_one_out"` takes as the one
#'   instrument each subject's treatment as predicted from all the other subjects, which removes
#'   the bias of many weak instruments, such as genetic variants.
#' @param centre For `ivaddhaz(method = "g")`: whether to centre the instrument in each risk set. The
#'   original papers do not, and their estimate then depends on where the treatment's zero lies.
#' @param margin `ivaddhaz(method = "g")` stops when the covariance of the instrument and the treatment
#'   among those at risk falls to so many of its standard errors. It is also the "twice" of `signed = "skip"`.
#' @param at For `ivcox(method = "g")`: the time at which survival is compared. The default is the 90th
#'   percentile of the event times, weighted by any case weights.
#' @param ... Not used. An unknown argument is an error.
#' @return A list for the `control` argument of [ivcox()], [addhaz()],
#'   [ivaddhaz()] or [wcoxph()].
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
                       at = NULL, ...) {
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
    at = if (!is.null(at)) check_number(at, above = 0)
  ))
}

as_control <- function(control) {
  if (inherits(control, "iv_control")) {
    return(control)
  }
  if (!is.list(control)) abort("argument", "`control` must come from iv_control()")
  do.call(iv_control, control)
}

control_options <- function(control) unclass(control)[names(control) != "progress"]
