# iv_curves(), which gives a population's survival at each value of the treatment.

#' Curves with and without treatment
#'
#' Estimates the survival curve that a population would have if everyone in it were given the same value of the
#' treatment, here called a *dose*. There is a curve for each dose, and then their differences,
#' ratios or numbers needed to treat.
#'
#' The curve at dose d is the mean over subjects of \eqn{S(t \mid d, X_i)}{S(t | d, X_i)}, the survival that the model
#' predicts from that dose and the subject's own covariates and stratum. The confidence intervals are pointwise. They
#' allow for the estimation of every stage, and for the covariates being a sample.
#'
#' After `"2sri"`, each subject also keeps their own residual from the first-stage regression of the treatment. So the
#' curve is not the mean of [predict.ivsurv_fit()], which sets that residual to 0.
#'
#' @section The population:
#' After `"balanced"` or a kappa method of [ivcox()], the population is the *compliers*: the subjects who would be
#' treated if the instrument were 1, and untreated if it were 0. After other methods it is everyone. `"wang"` describes
#' everyone only if no confounder changes how much the instrument moves the treatment; otherwise its curves are the
#' compliers'. The curves of `"balanced"` end when too few compliers remain at risk.
#'
#' @section Curves with no hazard model:
#' With `model = FALSE` the curves are the compliers', and use no hazard model. Drawn over the model's curves, they
#' are a check of the model. The treatment and instrument must be binary. Everyone must be followed from time 0,
#' since the curves need the share treated in each arm at that time, and delayed entry hides those who failed early.
#'
#' They are formed from a Kaplan-Meier curve (with competing risks, an Aalen-Johansen curve) for each of the four
#' combinations of instrument and treatment. Subjects are weighted by the inverse chance of their value of the
#' instrument, given their covariates. These curves remain valid if censoring differs between the four groups, but not
#' if it depends strongly on the covariates. They need not be monotone, and they are `NA` once a group's follow-up has
#' run out.
#'
#' @section Contrasts:
#' Each later dose is compared with the first, with a p-value for no effect at each time.
#'
#' * A `"ratio"` has its interval and test on the log scale. It is `NA` unless both curves are positive, and an
#'   incidence with no hazard model can be negative.
#' * `"nnt"` is the number needed to treat to prevent one event by that time, which is 1 over the fall in risk. For a
#'   restricted mean, it is the number needed to gain one unit of time. A negative value is a number needed to harm. Its
#'   limits are the reciprocals of the difference's. If those enclose 0, the interval is in two pieces, from `conf.low`
#'   up to infinity and from minus infinity up to `conf.high`, and `note` says so.
#'
#' @section Intention to treat:
#' With `itt = TRUE` there is a curve for each arm of a binary instrument, whatever treatment its subjects took. The
#' population is everyone. The hazard model is that of `itt` in [iv_compare()], which has the instrument and the
#' covariates. With `model = FALSE` the curves are the arms' Kaplan-Meier or Aalen-Johansen curves, weighted as above.
#' They are those of [survival::survfit()] if the fit has no covariates or strata, or if its `propensity` is one number.
#' Entry may be delayed, but each arm must then have enough subjects at risk from the start.
#'
#' @section Strata with gaps in follow-up:
#' A stratum's hazard is unknown while it has nobody at risk. The share of the population's risk, up to each time, that
#' these gaps leave out is estimated from the strata's event rates. If it is over 2%, a warning of class
#' `ivsurv_follow_up` names the strata. If over 10% of the risk is left out by strata whose follow-up does not span the
#' time, the curve is `NA` at that time. With the default `times`, gaps that matter only after 90% of the events give no
#' warning, and the curve is `NA` at the times that they affect.
#'
#' @section Trials with switching:
#' After [ivaft()] there are three Kaplan-Meier curves: the experimental arm, the controls as observed, and the controls
#' with the adjusted times of [iv_counterfactual()]. The experimental arm is contrasted with each of the other two. The
#' curves are not adjusted for covariates, and each is `NA` once its follow-up has ended. `type` may also be `"median"`,
#' which needs no `times`, and is `NA` if the curve stays above a half. The default `times` are all those at which a
#' curve steps, up to 1000 of them.
#'
#' The limits are bootstrap percentiles, whatever the fit's variance, and `psi` is estimated again in every sample. The
#' fit's [iv_control()] gives the number of samples. A limit for a median is infinite if too many samples do not reach
#' it. The contrasts have no `p.value`, since the test of an effect is that of intention to treat.
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [ivcox()], [ivaddhaz()] or [ivaft()].
#' @param times The times at which to estimate. The default is about 50 times that span the events.
#' @param doses Values of the treatment, or a data frame of them if there are several treatments. The default is the
#'   values of a binary or factor treatment, and otherwise its lower and upper quartiles.
#' @param type What to estimate: `"survival"`; `"cif"`, the cumulative incidence; `"cumhaz"`, the cumulative hazard;
#'   or `"rmst"`, the restricted mean survival time, which is the area under the survival curve from 0 up to each
#'   time. With delayed entry, every curve is for those who have had no event by the earliest entry.
#'
#' The default is `"cif"` for a subdistribution hazard, a ratio or a number needed to treat. Otherwise it is `"cumhaz"`
#' for a cause-specific hazard or recurrent events, whose hazards do not determine a probability, and `"survival"` for
#' any other fit.
#'
#' With `model = FALSE` there is no `"cumhaz"`. With competing risks, `"cif"` is then the incidence of the fit's
#' cause, while `"survival"` and `"rmst"` are for the time to an event of any cause.
#' @param model Whether to use the fit's hazard model. See the section on curves with no hazard model.
#' @param band Whether to give a simultaneous confidence band, which covers a curve at all of `times` at once, instead
#'   of pointwise intervals.
#' @param contrast How the curves are compared: by their `"difference"`, their `"ratio"`, or the number needed to treat
#'   (`"nnt"`).
#' @param itt Whether the curves are for the arms of the instrument, by intention to treat, instead of for doses.
#' @return A data frame of class `iv_curves`, with `curve`, `time`, `estimate`, `std.error`, `conf.low`, `conf.high`,
#'   `difference`, `p.value` and `note`. The curve for each dose comes first. Then come the contrasts of each later dose
#'   with the first, in whose rows `difference` is `TRUE`. A ratio's `std.error` is that of its logarithm, and a number
#'   needed to treat has that of the difference. `p.value` always compares a dose with the first. So a dose's own rows
#'   repeat the p-values of its contrast, and those of the first dose are 1.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' iv_curves(fit, times = c(0.5, 1, 2))
#' iv_curves(fit, times = 2, type = "rmst", model = FALSE)
#' iv_curves(fit, times = 1, contrast = "ratio")
#' iv_curves(fit, times = 1, contrast = "nnt", model = FALSE, itt = TRUE)
#' plot(iv_curves(fit), overlay = iv_curves(fit, model = FALSE))
#' @export
iv_curves <- function(fit, times = NULL, doses = NULL, type = NULL, level = 0.95, model = TRUE, band = FALSE,
                      contrast = c("difference", "ratio", "nnt"), itt = FALSE) {
  fit <- checked_fit(fit, instrumented = TRUE)
  contrast <- choose_one(contrast, names(contrast_words))
  if (inherits(fit, "ivaft") && check_flag(model) && !check_flag(itt)) {
    return(switching_curves(fit, times, doses, type, level, band, contrast))
  }
  times_given <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  type <- contrasted_type(fit, type, check_flag(model), contrast)
  source <- if (check_flag(itt)) arm_source(fit, doses, model) else dose_source(fit, doses, model)
  options <- list(
    curve = type, band = check_flag(band), level = check_number(level, above = 0, below = 1),
    contrast = if (contrast == "ratio") "ratio", estimate = source$output == "curves"
  )
  result <- query(fit, source$output, c(source$columns, list(new_time = named("times", times))), options, se = TRUE)
  value <- matrix(within_follow_up(fit, result, source$output, times, times_given), length(times))
  se <- matrix(replace(result[[paste0(source$output, "_se")]], is.nan(value), NaN), length(times))
  doses <- source$labels
  labels <- c(doses, if (length(doses) > 1) paste(doses[-1], contrast_words[[contrast]], doses[1]))
  # A band is drawn as pointwise intervals at the higher level whose normal quantile is the band's critical value.
  levels <- rep(level, length(labels))
  if (band) levels <- pmax(2 * pnorm(result[[paste0(source$output, "_band")]]) - 1, level, na.rm = TRUE)
  scale <- curve_scale(fit, type, model)
  tables <- lapply(seq_along(labels), function(k) {
    table <- if (k > length(doses)) {
      defined <- !is.nan(value[, 1] + value[, k - length(doses) + 1])
      contrast_table(value[, k], se[, k], contrast, type, levels[k], error_df(fit), defined)
    } else {
      curve_table(value[, k], se[, k], scale, type, levels[k], error_df(fit))
    }
    data.frame(curve = factor(labels[k], labels), time = times, table)
  })
  structure(
    with_dose_tests(do.call(rbind, tables)), type = type, start = start_of_follow_up(fit), contrast = contrast,
    itt = itt, level = level, band = band, interval_scale = scale, complete_df = complete_df(fit),
    at_risk = at_risk_table(fit),
    columns = curves_heading(fit, type, model, band, itt), class = c("iv_curves", "data.frame")
  )
}

# For each contrast, the word that joins the labels of the two curves.
contrast_words <- c(difference = "minus", ratio = "over", nnt = "against")

# The heading and axis label for each `type` of curve.
curve_labels <- c(
  survival = "Survival", cif = "Cumulative incidence", cumhaz = "Cumulative hazard", rmst = "Restricted mean survival",
  median = "Median survival"
)

# The `type` of curve, checked, or its default. A ratio or a number needed to treat is by default one of risks.
contrasted_type <- function(fit, type, model, contrast) {
  type <- type %||% if (contrast != "difference" || !model && has_competing_events(fit)) "cif"
  type <- if (model) {
    curve_type(fit, type, also = "rmst")
  } else {
    choose_one(type %||% "survival", c("survival", "cif", "rmst"), "type")
  }
  if (contrast == "nnt" && type == "cumhaz") {
    abort("argument", "a number needed to treat compares risks or restricted means, and not cumulative hazards")
  }
  type
}

# Whether the response has more than one kind of event.
has_competing_events <- function(fit) length(attr(fit$spec$frame[[1]], "states")) > 1

# Where the curves at each dose come from. It returns a list of the library's `output`, any `columns` that the output
# needs, and the `labels` of the curves.
dose_source <- function(fit, doses, model) {
  if (!model) {
    refuse_doses(doses, "with model = FALSE, the curves are for the two values of the treatment")
    return(list(output = "complier_curves", labels = binary_labels(fit$spec, "treatments")))
  }
  scenarios <- dose_frames(fit, doses)
  endogenous <- is_endogenous(fit$spec)
  designs <- lapply(scenarios, function(frame) dense_columns(outcome_design(fit$spec, frame, endogenous)$values))
  list(output = "curves", columns = list(new = do.call(Map, c(list(c), unname(designs)))), labels = names(scenarios))
}

# The same as dose_source(), for the curves of the two arms.
arm_source <- function(fit, doses, model) {
  refuse_doses(doses, "with itt = TRUE, the curves are for the two values of the instrument")
  list(output = if (model) "itt_curves" else "arm_curves", labels = binary_labels(fit$spec, "instruments"))
}

refuse_doses <- function(doses, reason) if (!is.null(doses)) abort("argument", reason, "; leave out `doses`")

# The lines that head a table of curves.
curves_heading <- function(fit, type, model, band, itt) {
  all_causes <- !model && type != "cif" && has_competing_events(fit)
  population <- if (itt) "By arm (intention to treat)" else if (!model) "Compliers"
  c(
    paste0(curve_labels[[type]], if (all_causes) ", free of every cause"), describe_late_start(fit),
    paste0(population, if (!model) ", with no hazard model"), if (band) "The limits are simultaneous over these times",
    describe_columns(fit)
  )
}
