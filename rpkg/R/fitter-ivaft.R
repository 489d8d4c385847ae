# ivaft(), the rank-preserving structural failure time model, with the results, printing and plot that only it has.

#' Trials in which patients switch treatment
#'
#' Estimates the effect of a treatment on survival time in a randomised trial in which some patients start or stop the
#' treatment during follow-up. It fits the rank-preserving structural failure time model, which says that had a
#' patient never been treated, their time to the event would have been
#' \deqn{U = T_{off} + e^{\psi} T_{on},}{U = T_off + exp(psi) T_on,}
#' where \eqn{T_{off}}{T_off} and \eqn{T_{on}}{T_on} are the times that they spent off and on treatment. So treatment
#' multiplies the remaining survival time by `exp(-psi)`, the *time ratio*, and a negative `psi` is a benefit.
#'
#' Randomisation gives U the same distribution in both arms. The coefficient is therefore the `psi` at which a
#' log-rank test finds no difference in U between the arms. It is sought between -2 and 2. The model assumes that the
#' effect is the same for every patient, whenever they start treatment.
#'
#' The confidence interval is *test-based*: it holds the values of `psi` that the log-rank test does not reject. The
#' p-value is that of the intention-to-treat analysis, which compares the arms as randomised. Allowing for switching
#' changes the size of the effect, but not the evidence that there is one.
#'
#' On the scale of U, a patient's censoring time depends on their treatment, which would bias the test. So in an arm
#' that has both treated and untreated time, patients are *re-censored* at `censor_time * min(1, exp(psi))`, the
#' earliest that they could have been censored on that scale under any treatment.
#'
#' @inheritParams ivcox
#' @param formula `Surv(start, stop, status) ~ d | z`, where `d` is 1 in the rows spent on treatment and `z` is the
#'   randomised arm. Or `Surv(time, status) ~ d | z`, with one row for each patient, where `d` is the proportion of
#'   `time` spent on treatment. For strata, write `~ strata(g) | d | z`. The model takes no covariates.
#' @param id The patient to whom each row belongs. A patient's rows must run from time 0 without a gap.
#' @param censor_time When each patient's follow-up would have ended had they had no event, such as the time from
#'   their randomisation to the data's cut-off. It is a column or one number, in the units of the times. It may be a
#'   `difftime` if the times are too.
#' @param variance How the standard error of `psi` is estimated: `"analytic"` (the default), `"bootstrap"` or, with
#'   few clusters, `"jackknife"`. The last two also give an interval for the hazard ratio. After the jackknife, the
#'   reported interval and p-value are Wald's, from the t distribution. Otherwise they come from the log-rank test,
#'   and the printed `z` is the log-rank statistic, not the coefficient divided by its standard error.
#' @return A list of class `ivaft` and `ivsurv_fit`, with the components that [ivcox()] describes and also:
#'
#' * `interval` and `p.value`, the 95% interval for `psi` and the p-value, both from the log-rank test;
#' * `time.ratio`, which is `exp(-psi)`, with the limits of the reported interval;
#' * `hazard.ratio`, the hazard ratio between the arms had nobody switched, with an interval after the bootstrap or
#'   the jackknife.
#'
#' `plot()` draws each arm's survival had nobody been treated, and had nobody switched. With `which = "profile"` it
#' draws the log-rank statistic against `psi`.
#' @references Robins and Tsiatis (1991). Correcting for non-compliance in randomized trials using rank
#'   preserving structural failure time models. *Communications in Statistics* 20, 2609-2631.
#' @seealso `ivaddhaz(method = "g")`, which takes covariates and lets the effect change in time.
#' @examples
#' # The true psi is -0.5
#' set.seed(1)
#' trial <- simulate_switching(1000)
#' fit <- ivaft(Surv(start, stop, status) ~ d | z, trial,
#'   id = id, censor_time = cutoff, variance = "bootstrap"
#' )
#' fit
#' plot(fit, which = c("profile", "counterfactual"))
#' @export
ivaft <- function(formula, data = NULL, id, censor_time, weights, subset, na.action, cluster,
                  ties = c("efron", "breslow"), variance = NULL, control = iv_control(), ...) {
  refuse_dots(...)
  if (missing(censor_time)) {
    abort("argument", "`censor_time` is needed: when each patient's follow-up would have ended without an event")
  }
  options <- list(ties = choose_one(ties, c("efron", "breslow")), variance = variance)
  fit_model("ivaft", match.call(), parent.frame(), formula, data, na.action, options, control, NULL)
}

# The components that only an ivaft() fit has, from the library's result; NULL for any other fit. `result$test_based`
# holds the two limits of the test-based interval, the log-rank statistic and its p-value. `result$derived` holds the
# log hazard ratio had nobody switched, its standard error and its two limits.
failure_time_results <- function(result) {
  ratio <- function(logs) structure(exp(ifelse(is.nan(logs), NA, logs)), names = c("estimate", "conf.low", "conf.high"))
  if (!is.null(result$test_based)) {
    limits <- result$test_based[1:2]
    if (!is.null(result$df)) { # Only the jackknife has degrees of freedom, and its limits are Wald's.
      limits <- result$coefficients + c(-1, 1) * critical_value(0.95, result$df) * sqrt(c(result$variance))
    }
    list(
      interval = result$test_based[1:2], statistic = result$test_based[3], p.value = result$test_based[4],
      time.ratio = ratio(-c(result$coefficients, rev(limits))), hazard.ratio = ratio(result$derived[-2]),
      log.hazard.ratio = c(estimate = result$derived[1], std.error = result$derived[2])
    )
  }
}

# Whether a fit reports the log-rank test's interval and p-value in place of Wald's. An ivaft() fit does, unless its
# variance is the jackknife's: the test is asymptotic, and the jackknife is chosen when clusters are few.
reports_test <- function(fit) !is.null(fit$interval) && fit$variance != "jackknife"

# The lower and upper limits of the coefficients that the log-rank test does not reject. A fit keeps those at the 95%
# level, and the library finds any others.
test_based_interval <- function(fit, level) {
  if (is.null(fit$interval)) {
    abort("argument", "a test-based interval is only for a fit from ivaft(); use method = \"anderson_rubin\"")
  }
  if (level == 0.95) fit$interval else query(fit, "interval", options = list(level = level))$interval
}

# Prints the time ratio and the hazard ratio in `x`, the summary of an ivaft() fit, with any intervals.
print_ratios <- function(x, digits) {
  words <- function(ratio, kind) {
    ratio <- vapply(ratio, format, "", digits = digits)
    paste0(ratio[1], if (ratio[2] != "NA") paste0(" (95% ", kind, " interval ", ratio[2], " to ", ratio[3], ")"))
  }
  cat("\n")
  say("Time ratio, exp(-coef): ", words(x$time.ratio, if (x$test.based) "test-based" else x$resampling))
  say(
    "Hazard ratio had nobody switched: ", words(x$hazard.ratio, x$resampling),
    if (is.na(x$hazard.ratio[2])) "; for its interval, use variance = \"bootstrap\""
  )
  if (x$test.based) say("The z statistic and p-value are those of the intention-to-treat log-rank test.")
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
counterfactual_titles <- c(untreated = "Had nobody been treated", unswitched = "Had nobody switched")

# Draws a panel for each of counterfactual_tables(), and returns those tables.
plot_counterfactual <- function(fit, ...) {
  tables <- counterfactual_tables(fit)
  style <- line_styles(2, ...)
  in_panels(names(tables), function(name) {
    labels <- list(xlab = "Time", ylab = "Survival", main = counterfactual_titles[[name]])
    new_plot(c(0, tables[[name]]$time), 0:1, labels, ...)
    arms <- split(tables[[name]], tables[[name]]$arm)
    for (k in 1:2) draw_line(c(0, arms[[k]]$time), c(1, arms[[k]]$survival), style, k, type = "s")
    line_legend("topright", names(arms), style)
  })
  tables
}
