# ivaft(), the rank-preserving structural failure time model, with the results and printing that only it has.

#' Trials in which patients switch treatment
#'
#' Estimates the effect of a treatment on survival time in a randomised trial in which some patients start or stop the
#' treatment during follow-up. It fits the rank-preserving structural failure time model, which says that had a
#' patient never been treated, their time to the event would have been
#' \deqn{U = T_{off} + e^{\psi} T_{on},}{U = T_off + exp(psi) T_on,}
#' where \eqn{T_{off}}{T_off} and \eqn{T_{on}}{T_on} are the times that they spent off and on treatment. So treatment
#' multiplies the remaining survival time by `exp(-psi)`, the *time ratio*, and a negative `psi` is a benefit.
#' `vignette("crossover")` takes a trial from its data to an extrapolated survival curve.
#'
#' Randomisation gives U the same distribution in both arms. The coefficient is therefore the `psi` at which a test
#' finds no difference in U between the arms. That is the *robust score test* for the arm in a Cox model of U on any
#' covariates. With no covariates, it is the log-rank score divided by its robust standard error. The model assumes that
#' the effect is the same for every patient, whenever they start treatment, unless a `modifier` says otherwise.
#'
#' The confidence interval is *test-based*: it holds the values of `psi` that this test does not reject. The p-value is
#' that of the intention-to-treat analysis, which compares the arms as randomised. Allowing for switching changes the
#' size of the effect, but not the evidence that there is one.
#'
#' On the scale of U, a patient's censoring time depends on their treatment, which would bias the test. So in an arm
#' that has both treated and untreated time, patients are *re-censored* at `censor_time * min(1, exp(psi))`, the
#' earliest that they could have been censored on that scale under any treatment. This discards late events, so it is
#' usual to report the results both with and without it.
#'
#' @section The two hazard ratios:
#' Both come from a Cox model on the arm, the covariates and the strata, in which the controls have their times U.
#'
#' * In the *hazard ratio as observed*, the experimental arm keeps its observed times. It is what the trial would have
#'   shown had no control switched, and is the one that submissions report. Its interval keeps the p-value of intention
#'   to treat: the standard error of its logarithm is `abs(log(ratio) / z)`, where `z` is the classical log-rank
#'   statistic by arm. With clusters or unequal weights, `z` is the robust score statistic. This interval is
#'   customary, but rather short. In simulations with re-censoring, it covered the true ratio in 89% to 92% of trials.
#'   So also report the percentile interval that `variance = "bootstrap"` gives, which covered it in 94% to 95%.
#' * In the *always-treated hazard ratio*, the experimental arm has the times that it would have had if nobody in it had
#'   ever stopped treatment. The two ratios are equal if nobody did.
#'
#' @inheritParams ivcox
#' @param formula `Surv(start, stop, status) ~ d | z`, where `d` is 1 in the rows spent on treatment and `z` is the
#'   randomised arm. Or `Surv(time, status) ~ d | z`, with one row for each patient, where `d` is the proportion of
#'   `time` spent on treatment. For baseline covariates and strata, write `~ x + strata(g) | d | z`.
#' @param id The patient to whom each row belongs. A patient's rows must run from time 0 without a gap.
#' @param censor_time When each patient's follow-up would have ended had they had no event, such as the time from
#'   their randomisation to the data's cut-off. It is a column or one number, in the units of the times. It may be a
#'   `difftime` if the times are too. It is not needed with `recensor = FALSE`.
#' @param variance How the standard error of `psi` is estimated: `"analytic"` (the default), `"bootstrap"` or, with
#'   few clusters, `"jackknife"`. The last two also give intervals for both hazard ratios. After the jackknife, the
#'   reported intervals and p-value are Wald's, from the t distribution. Otherwise they come from the robust score test,
#'   and the printed `z` is its statistic, not the coefficient divided by its standard error.
#' @param recensor Whether to re-censor.
#' @param modifier How well the treatment works in each patient, as a column or one number that is not negative. A
#'   patient whose modifier is `k` has `k * psi` in place of `psi`. To give the controls who switch half of the effect,
#'   write `modifier = ifelse(z == 1, 1, 0.5)`. The modifier must not depend on whether the patient did switch. One
#'   number applies to both arms, and so only rescales `psi`.
#' @param max_psi How far the search may go. It starts with `psi` from -2 to 2, and widens as far as `-max_psi` and
#'   `max_psi` if the estimate or a limit lies outside that range.
#' @return A list of class `ivaft` and `ivsurv_fit`, with the components that [ivcox()] describes and also:
#'
#' * `observed.ratio`, the hazard ratio as observed, with its 95% limits;
#' * `observed.percentile`, the same with the percentile limits, after the bootstrap;
#' * `hazard.ratio`, the always-treated hazard ratio, with limits after the bootstrap or the jackknife;
#' * `interval`, `statistic` and `p.value`: the 95% interval for `psi`, and the robust score test of no effect;
#' * `log.rank`, the statistic and p-value of the classical log-rank test by arm, as from [survival::survdiff()]. It
#'   uses the strata but no covariates, and is `NA` with clusters or unequal weights;
#' * `time.ratio`, which is `exp(-psi)`, with the limits of the reported interval;
#' * `arms`, a data frame that counts each arm's `patients`, `switchers` and `events`, and the events `lost` to
#'   re-censoring when `psi` is estimated. A switcher is a control with any time on treatment, or a patient of the
#'   experimental arm with any time off it.
#'
#' `plot()` draws each arm's survival had nobody been treated, and had nobody switched or stopped. With
#' `which = "profile"` it draws the test statistic against `psi`.
#' @references Robins and Tsiatis (1991). Correcting for non-compliance in randomized trials using rank
#'   preserving structural failure time models. *Communications in Statistics* 20, 2609-2631.
#' @seealso [iv_counterfactual()] for the adjusted times. [iv_curves()], [iv_sensitivity()] and [iv_compare()] each have
#'   a section on trials with switching. `ivaddhaz(method = "g")` lets the effect change in time.
#' @examples
#' # The true psi is -0.7, and the experimental arm stops treatment at progression
#' set.seed(1)
#' trial <- simulate_switching(1000, psi = -0.7, stopping = 1)
#' fit <- ivaft(Surv(start, stop, status) ~ d | z, trial, id = id, censor_time = cutoff)
#' fit
#' plot(fit, which = c("profile", "counterfactual"))
#' update(fit, recensor = FALSE, modifier = ifelse(z == 1, 1, 0.5))$observed.ratio
#' @export
ivaft <- function(formula, data = NULL, id, censor_time, weights, subset, na.action, cluster,
                  ties = c("efron", "breslow"), variance = NULL, control = iv_control(), recensor = TRUE, modifier = 1,
                  max_psi = 5, ...) {
  refuse_dots(...)
  if (check_flag(recensor) && missing(censor_time)) {
    abort(
      "argument", "`censor_time` is needed: when each patient's follow-up would have ended without an event. If that ",
      "is not known, use recensor = FALSE"
    )
  }
  options <- list(
    ties = choose_one(ties, c("efron", "breslow")), variance = variance, recensor = recensor,
    max_psi = check_number(max_psi, above = 0)
  )
  fit_model("ivaft", match.call(), parent.frame(), formula, data, na.action, options, control, NULL)
}

# The components that only an ivaft() fit has, from the library's `result`, whose arrays docs/c-api.md describes. It is
# NULL for any other fit.
failure_time_results <- function(result, spec) {
  if (is.null(result$test_based)) {
    return(NULL)
  }
  ratio <- function(logs) structure(exp(nan_to_na(logs)), names = c("estimate", "conf.low", "conf.high"))
  with_error <- function(values) c(estimate = values[1], std.error = values[2])
  limits <- result$test_based[1:2]
  observed <- reported_ratio(result)
  if (!is.null(result$df)) { # Only the jackknife has degrees of freedom, and its limits are Wald's.
    limits <- result$coefficients + c(-1, 1) * critical_value(0.95, result$df) * sqrt(c(result$variance))
  }
  counts <- with_columns(nan_to_na(result$switchers), c("patients", "switchers", "events", "lost"))
  compact(list(
    interval = result$test_based[1:2], statistic = result$test_based[3], p.value = result$test_based[4],
    time.ratio = ratio(-c(result$coefficients, rev(limits))), hazard.ratio = ratio(result$derived[-2]),
    log.hazard.ratio = with_error(result$derived),
    observed.ratio = ratio(observed[-2]), log.observed.ratio = with_error(observed),
    observed.percentile = if (!is.null(result$bootstrap)) ratio(result$observed_ratio_resampled[-2]),
    log.rank = structure(nan_to_na(result$log_rank), names = c("statistic", "p.value")),
    arms = data.frame(arm = binary_labels(spec, "instruments"), counts)
  ))
}

# The log hazard ratio as observed, with the standard error and limits that are reported. Those keep the p-value of
# intention to treat, unless they are the jackknife's.
reported_ratio <- function(result) {
  result[[if (is.null(result[["df"]])) "observed_ratio" else "observed_ratio_resampled"]]
}

# Gives an ivaft() fit that was saved by release 0.2.0 the components that it lacks, by fitting it again. That release
# searched from -2 to 2, and the fit keeps that range, so that its estimate and intervals stay what they were.
with_switching_results <- function(fit) {
  fit$spec$options$max_psi <- 2
  spec <- fit$spec
  results <- failure_time_results(call_library("ivaft", model_columns(spec), spec$options, spec, FALSE, TRUE), spec)
  added <- setdiff(names(results), names(fit))
  fit[added] <- results[added]
  fit
}

# Whether a fit reports the robust score test's interval and p-value in place of Wald's. An ivaft() fit does, unless its
# variance is the jackknife's: the test is asymptotic, and the jackknife is chosen when clusters are few.
reports_test <- function(fit) !is.null(fit$interval) && fit$variance != "jackknife"

# The lower and upper limits of the coefficients that the robust score test does not reject. A fit keeps those at the
# 95% level, and the library finds any others.
test_based_interval <- function(fit, level) {
  if (is.null(fit$interval)) {
    abort("argument", "a test-based interval is only for a fit from ivaft(); use method = \"anderson_rubin\"")
  }
  if (level == 0.95) fit$interval else query(fit, "interval", options = list(level = level))$interval
}

# Each arm's survival curve had nobody been treated (`untreated`) and had nobody switched (`unswitched`), as two data
# frames with the columns `arm`, `time` and `survival`.
counterfactual_tables <- function(fit) {
  lapply(query(fit, "counterfactual")[names(counterfactual_titles)], function(values) {
    table <- as.data.frame(with_columns(values, c("arm", "time", "survival")))
    transform(table, arm = factor(table$arm, 0:1, binary_labels(fit$spec, "instruments")))
  })
}

# The titles of the two panels, named as the library names their curves.
counterfactual_titles <- c(untreated = "Had nobody been treated", unswitched = "Had nobody switched or stopped")
