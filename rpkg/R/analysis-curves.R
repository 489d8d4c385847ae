# iv_curves(), which gives a population's survival at each value of the treatment.

#' Curves with and without treatment
#'
#' Estimates the survival curve that a population would have if everyone in it were given the same value of the
#' treatment, here called a *dose*. There is a curve for each dose, and then their differences.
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
#' are a check of the model. The treatment and instrument must be binary, and everyone must be followed from time 0.
#'
#' They are formed from a Kaplan-Meier curve (with competing risks, an Aalen-Johansen curve) for each of the four
#' combinations of instrument and treatment. Subjects are weighted by the inverse chance of their value of the
#' instrument, given their covariates. These curves remain valid if censoring differs between the four groups, but not
#' if it depends strongly on the covariates. They need not be monotone, and they are `NA` once a group's follow-up has
#' run out.
#'
#' @section Strata with gaps in follow-up:
#' A stratum's hazard is unknown while it has nobody at risk. The share of the population's risk, up to each time, that
#' these gaps leave out is estimated from the strata's event rates. If it is over 2%, a warning of class
#' `ivsurv_follow_up` names the strata. If over 10% of the risk is left out by strata whose follow-up does not span the
#' time, the curve is `NA` at that time. With the default `times`, gaps that matter only after 90% of the events give no
#' warning, and the curve is `NA` at the times that they affect.
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [ivcox()] or [ivaddhaz()].
#' @param times The times at which to estimate. The default is about 50 times that span the events.
#' @param doses Values of the treatment, or a data frame of them if there are several treatments. The default is the
#'   values of a binary or factor treatment, and otherwise its lower and upper quartiles.
#' @param type What to estimate: `"survival"`; `"cif"`, the cumulative incidence; `"cumhaz"`, the cumulative hazard;
#'   or `"rmst"`, the restricted mean survival time, which is the area under the survival curve up to each time.
#'
#' The default is `"cif"` for a subdistribution hazard. It is `"cumhaz"` for a cause-specific hazard or recurrent
#' events, whose hazards do not determine a probability. Otherwise it is `"survival"`.
#'
#' With `model = FALSE` there is no `"cumhaz"`. With competing risks, `"cif"` is then the incidence of the fit's
#' cause, while `"survival"` and `"rmst"` are for the time to an event of any cause.
#' @param model Whether to use the fit's hazard model. See the section on curves with no hazard model.
#' @param band Whether to give a simultaneous confidence band, which covers a curve at all of `times` at once, instead
#'   of pointwise intervals.
#' @return A data frame of class `iv_curves`, with `curve`, `time`, `estimate`, `std.error`, `conf.low`, `conf.high`
#'   and `difference`. The curve for each dose comes first. Then come the differences between each later dose and the
#'   first, in whose rows `difference` is `TRUE`.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' iv_curves(fit, times = c(0.5, 1, 2))
#' iv_curves(fit, times = 2, type = "rmst", model = FALSE)
#' plot(iv_curves(fit), overlay = iv_curves(fit, model = FALSE))
#' @export
iv_curves <- function(fit, times = NULL, doses = NULL, type = NULL, level = 0.95, model = TRUE, band = FALSE) {
  fit <- checked_fit(fit, instrumented = TRUE)
  times_given <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  options <- list(band = check_flag(band), level = check_number(level, above = 0, below = 1))
  estimate_curves <- if (check_flag(model)) model_curves else complier_curves
  curves <- estimate_curves(fit, times, doses, type, options)
  curves$value <- within_follow_up(fit, curves$result, curves$output, times, times_given, curves$value)
  curves$se[is.nan(curves$value)] <- NaN
  doses <- curves$labels
  labels <- c(doses, if (length(doses) > 1) paste(doses[-1], "minus", doses[1]))
  # A band is drawn as pointwise intervals at the higher level whose normal quantile is the band's critical value.
  levels <- rep(level, length(labels))
  if (band) levels <- pmax(2 * pnorm(curves$critical) - 1, level, na.rm = TRUE)
  tables <- lapply(seq_along(labels), function(k) {
    at <- (k - 1) * length(times) + seq_along(times)
    difference <- k > length(doses)
    table <- curve_table(fit, curves$value[at], curves$se[at], curves$type, levels[k], model && !difference)
    data.frame(curve = factor(labels[k], labels), time = times, table, difference)
  })
  all_causes <- !model && curves$type != "cif" && length(attr(fit$spec$frame[[1]], "states")) > 1
  heading <- c(
    paste0(curve_labels[[curves$type]], if (all_causes) ", free of every cause"),
    describe_late_start(fit),
    if (!model) "Compliers, with no hazard model", if (band) "The limits are simultaneous over these times"
  )
  structure(
    do.call(rbind, tables), type = curves$type, start = start_of_follow_up(fit),
    columns = c(heading, describe_columns(fit)), class = c("iv_curves", "data.frame")
  )
}

# The heading and axis label for each `type` of curve.
curve_labels <- c(
  survival = "Survival", cif = "Cumulative incidence", cumhaz = "Cumulative hazard", rmst = "Restricted mean survival"
)

# The curves that the fit's hazard model gives at each dose. It returns a list of:
# - `value` and `se`, for each dose and then each difference, with the times running fastest;
# - `critical`, each curve's critical value for a band, if one was asked for;
# - `labels`, which name the doses, and the `type` of curve;
# - `result`, the library's whole result, and `output`, the name of the curves in it.
model_curves <- function(fit, times, doses, type, options) {
  type <- curve_type(fit, type, also = "rmst")
  scenarios <- dose_frames(fit, doses)
  endogenous <- is_endogenous(fit$spec)
  designs <- lapply(scenarios, function(frame) dense_columns(outcome_design(fit$spec, frame, endogenous)$values))
  columns <- list(new = do.call(Map, c(list(c), unname(designs))), new_time = named("times", times))
  result <- query(fit, "curves", columns, c(options, curve = if (type == "cif") "survival" else type), se = TRUE)
  value <- c(result$curves)
  # An incidence is 1 minus survival, and a difference in incidence is 0 minus that in survival.
  if (type == "cif") value <- (seq_along(value) <= length(scenarios) * length(times)) - value
  list(
    value = value, se = c(result$curves_se), critical = result$curves_band, labels = names(scenarios), type = type,
    result = result, output = "curves"
  )
}

# The compliers' curves untreated and treated, with no hazard model, in the same form as model_curves() returns.
complier_curves <- function(fit, times, doses, type, options) {
  if (!is.null(doses)) {
    abort("argument", "with model = FALSE, the curves are for the two values of the treatment; leave out `doses`")
  }
  competing <- length(attr(fit$spec$frame[[1]], "states")) > 1
  type <- choose_one(type %||% if (competing) "cif" else "survival", c("survival", "cif", "rmst"), "type")
  options <- c(options, curve = type, estimate = FALSE)
  result <- query(fit, "complier_curves", list(new_time = named("times", times)), options, se = TRUE)
  list(
    value = c(result$complier_curves), se = c(result$complier_curves_se), critical = result$complier_curves_band,
    labels = binary_labels(fit$spec, "treatments"), type = type, result = result, output = "complier_curves"
  )
}

# One curve's estimates, standard errors and limits. If `by_hazard`, as for a hazard model's curve at one dose, the
# limits are formed on the cumulative hazard, which keeps a probability between 0 and 1. Other curves, and restricted
# means, get the estimate plus or minus a multiple of its standard error.
curve_table <- function(fit, value, se, type, level, by_hazard) {
  if (!by_hazard || type == "rmst") {
    table <- wald_table(replace(value, is.nan(value), NA), replace(se, is.nan(se), NA), level, error_df(fit))
    return(table[-test_columns])
  }
  if (type == "cumhaz") {
    return(from_hazard(fit, list(value = pmax(value, 0), se = se), type, level))
  }
  # With negative weights, a mean of probabilities can fall just outside 0 to 1.
  survival <- pmin(pmax(if (type == "cif") 1 - value else value, .Machine$double.xmin), 1)
  from_hazard(fit, list(value = -log(survival), se = se / survival), type, level)
}
