#' Trials in which patients switch treatment
#'
#' The rank-preserving structural failure time model. Had a patient never been treated, their
#' time to the event would have been `time untreated + exp(psi) * time treated`. The coefficient is
#' the `psi` that makes those times alike in the randomised arms, by a log-rank test. Treatment
#' multiplies the time that remains by `exp(-psi)`, the time ratio.
#'
#' It assumes that the effect is the same for everyone, whenever they start. The interval inverts the
#' test, and the p-value is that of the intention-to-treat analysis: allowing for switching changes
#' the size of the effect, but not the evidence for one.
#'
#' In an arm that has both treated and untreated time, patients are re-censored at the earliest time
#' at which they could have been censored on the untreated scale. `psi` is sought from -2 to 2.
#'
#' @inheritParams ivcox
#' @param formula `Surv(start, stop, status) ~ d | z`, where `d` is 1 in the rows spent on treatment
#'   and `z` is the arm. Or `Surv(time, status) ~ d | z`, with one row for each patient and `d` the share
#'   of `time` spent on treatment. For strata, write `~ strata(g) | d | z`. There are no covariates.
#' @param id The patient of each row. Their rows must run from time 0 without a gap.
#' @param censor_time When each patient's follow-up would have ended without an event, such as the
#'   time from randomisation to the data's cut-off. A column or one number, in the units of the times; or a time
#'   difference, if the times are too.
#' @param variance For the standard error of `psi`: `"analytic"` (the default), `"bootstrap"`, or with few
#'   clusters `"jackknife"`. The last two also give the hazard ratio its interval. The jackknife's Wald interval
#'   and p-value, by t, are reported in place of the test's. Otherwise the printed `z` is the log-rank statistic, and
#'   not the coefficient over its standard error.
#' @return A list of class `ivaft` and `ivsurv_fit`, as from [ivcox()], and with
#'
#' * `interval` and `p.value`, from the test;
#' * `time.ratio`, with the reported interval;
#' * `hazard.ratio` of the arms had nobody switched, with its interval if there are replicates.
#'
#' `plot()` draws the counterfactual survival curves, and with `which = "profile"` the test statistic.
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

# What only this model's result has.
failure_time_results <- function(result) {
  ratio <- function(logs) structure(exp(ifelse(is.nan(logs), NA, logs)), names = c("estimate", "conf.low", "conf.high"))
  if (!is.null(result$test_based)) {
    limits <- result$test_based[1:2]
    if (!is.null(result$df)) {
      limits <- result$coefficients + c(-1, 1) * critical_value(0.95, result$df) * sqrt(c(result$variance))
    }
    list(
      interval = result$test_based[1:2], statistic = result$test_based[3], p.value = result$test_based[4],
      time.ratio = ratio(-c(result$coefficients, rev(limits))), hazard.ratio = ratio(result$derived[-2]),
      log.hazard.ratio = c(estimate = result$derived[1], std.error = result$derived[2])
    )
  }
}

# The test is asymptotic, so with few clusters the jackknife takes its place.
reports_test <- function(fit) !is.null(fit$interval) && fit$variance != "jackknife"

test_based_interval <- function(fit, level) {
  if (is.null(fit$interval)) abort("argument", "a test-based interval is for ivaft(); use method = \"anderson_rubin\"")
  if (level == 0.95) fit$interval else query(fit, "interval", options = list(level = level))$interval
}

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
  if (x$test.based) say("The test is that of intention to treat.")
}

counterfactual_tables <- function(fit) {
  lapply(query(fit, "counterfactual")[names(counterfactual_titles)], function(values) {
    table <- as.data.frame(with_columns(values, c("arm", "time", "survival")))
    transform(table, arm = factor(table$arm, 0:1, binary_labels(fit$spec, "instruments")))
  })
}

counterfactual_titles <- c(untreated = "Had nobody been treated", unswitched = "Had nobody switched")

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
