# Survival, incidence and the cumulative hazard in marginaleffects, with standard errors through every stage.
#
# marginaleffects applies the delta method to whatever get_coef() and get_vcov() give it. For these predictions it is
# given further parameters after the coefficients: one for each stratum at each of some times, called knots. Such a
# parameter is 1 at the estimate. Raising it by e changes the cumulative hazard at that knot as much as adding e to the
# linear predictor would. Its variance and its covariances come from the library.

# The types of prediction that need the baseline hazard. Each is made at the row's own follow-up time.
hazard_types <- c("survival", "cif", "cumhaz")

# The knots that a call to marginaleffects needs, or NULL if it does not use the baseline hazard. No generic is told
# both the `type` and the `newdata`, so they are read from the record of the call that marginaleffects keeps, which is
# visible from `caller`. If that record is not found, shifted_prediction() refuses to go on.
#
# The result is a list of the knots' `times`; the time `from` which each knot serves; and the named `parameters`, with
# the knots running faster than the strata. It also has the call's `newdata`.
baseline_knots <- function(fit, caller) {
  request <- if (asked_by(caller, "marginaleffects")) get0("mfx", caller)
  if (!isS4(request) || !isTRUE(request@type %in% hazard_types)) {
    return(NULL)
  }
  fit <- checked_fit(fit)
  check_constant_effects(fit)
  newdata <- as.data.frame(request@newdata)
  times <- sort(unique(new_follow_up(fit$spec, newdata)$time))
  groups <- unname(split(times, if (length(times) > 50) similar_times(fit, times) else seq_along(times)))
  count <- length(groups) * length(stratum_rows(fit))
  if (count > 2000) {
    abort(
      "limit", "the standard errors would need the baseline hazard at ", count, " combinations of time and stratum; ",
      "give every row of `newdata` the same time, or use iv_curves() or predict()"
    )
  }
  list(
    times = vapply(groups, function(own) own[ceiling(length(own) / 2)], 0), from = vapply(groups, min, 0),
    parameters = structure(rep(1, count), names = sprintf("(baseline %d)", seq_len(count))), newdata = newdata
  )
}

# Numbers the groups of times that may share a knot. Each parameter costs marginaleffects another round of predictions,
# so many times cannot each have their own. The baseline's variance changes fastest among the first events and among
# the last. So the groups are steps of 0.1 in the log odds of the share of the events that have happened.
similar_times <- function(fit, times) {
  round(10 * qlogis((events_by(fit, times) + 0.5) / (events_by(fit, Inf) + 1)))
}

# The number of the fit's events up to each of some times.
events_by <- function(fit, times) findInterval(times, sort(event_times(fit, Inf)))

# Warns of rows of `newdata` whose additive cumulative hazard peaked long before their own times. The prediction is that
# peak, which came after a time at risk of `slope`, but its knot carries the baseline's error at the later time.
warn_of_early_peaks <- function(fit, newdata) {
  fit <- allow_any_number(checked_fit(fit))
  frame <- new_frame(fit, newdata, predictor_names(fit, over_time = TRUE))
  times <- new_follow_up(fit$spec, newdata)$time
  slope <- cumulative_hazard(fit, frame, seq_along(times), times, se = FALSE, slope = TRUE)$slope
  early <- which(slope > 0 & events_by(fit, start_of_follow_up(fit) + slope) < 0.9 * events_by(fit, times))
  if (length(early)) {
    warn(
      "bias", "the additive model's hazard is negative for ", length(early), " of the rows, so marginaleffects gives ",
      "them the wrong standard errors; use predict(se.fit = TRUE) or iv_curves()"
    )
  }
}

# Stops if a fit has effects that change with time, whose uncertainty these parameters cannot carry.
check_constant_effects <- function(fit) {
  if (!is.null(fit$spec$courses) || !is.null(fit$cumulative)) {
    abort("unsupported", "marginaleffects needs effects that are constant in time; use iv_curves() or predict()")
  }
}

# The covariance matrix of the estimated coefficients and the knots' parameters. A parameter's error is that of the mean
# subject's cumulative hazard at its knot, divided by that hazard's slope in the linear predictor.
joint_variance <- function(fit, knots) {
  if (is_additive(fit)) warn_of_early_peaks(fit, knots$newdata)
  fit <- checked_fit(fit)
  subjects <- mean_subjects(fit, reference_levels = FALSE)
  rows <- rep(seq_len(nrow(subjects$frame)), each = length(knots$times))
  columns <- subject_columns(fit, subjects$frame, rows, rep_len(knots$times, length(rows)), subjects$design)
  result <- query(fit, c("cumhaz_covariance", "cumhaz_slope"), columns, se = TRUE)
  # Before a stratum's first event the slope is 0, and the hazard has no error.
  scale <- c(rep(1, length(coef(fit))), ifelse(result$cumhaz_slope > 0, 1 / result$cumhaz_slope, 0))
  parameters <- c(coef(fit), knots$parameters)
  variance <- with_columns(result$cumhaz_covariance * outer(scale, scale), names(parameters), names(parameters))
  variance[!is.na(parameters), !is.na(parameters), drop = FALSE]
}

# The value of `spec$shifts`, for a fit whose coefficients have been changed and whose knots have the given
# `parameters`. It holds `from`, and a matrix of `values` to add to the linear predictor, with a row for each knot and a
# column for each stratum. Each takes out the change that the coefficients make for the mean subject, since the
# parameters already include that.
baseline_shifts <- function(fit, knots, parameters) {
  means <- mean_subjects(checked_fit(fit), reference_levels = FALSE)$means[names(coef(fit))]
  at_means <- sum(means * (coef(fit) - fit$spec$estimates), na.rm = TRUE)
  list(from = knots$from, values = matrix(parameters - 1 - at_means, length(knots$from)))
}

# Each new row's prediction at its own time, from a fit whose coefficients and baseline set_coef() may have changed.
shifted_prediction <- function(fit, newdata, type) {
  check_constant_effects(fit)
  curve_type(fit, type)
  newdata <- as.data.frame(newdata)
  frame <- new_frame(fit, newdata, predictor_names(fit, over_time = TRUE))
  follow_up <- new_follow_up(fit$spec, newdata)
  if (any(follow_up$entry > start_of_follow_up(fit), na.rm = TRUE)) {
    abort(
      "argument", "these predictions run from the start of follow-up, so set the entry time in `newdata` to ",
      start_of_follow_up(fit)
    )
  }
  times <- follow_up$time
  hazard <- cumulative_hazard(fit, frame, seq_along(times), times, se = FALSE, slope = is_additive(fit))
  if (!is.null(fit$spec$estimates)) {
    shift <- predictor_shift(fit, frame, times)
    hazard$value <- if (is_additive(fit)) hazard$value + hazard$slope * shift else hazard$value * exp(shift)
  }
  from_hazard(fit, hazard, type, 0.95)$estimate
}

# How much set_coef() has added to the linear predictor of each row of `frame`, through the coefficients and through
# the baseline at the row's time. The library always predicts from the estimates, whatever a fit's coefficients are.
predictor_shift <- function(fit, frame, times) {
  shifts <- fit$spec$shifts
  if (is.null(shifts)) {
    abort(
      "unsupported", "this version of marginaleffects would leave out the baseline hazard's uncertainty; use ",
      "iv_curves() or predict()"
    )
  }
  change <- coef(fit) - fit$spec$estimates
  by_baseline <- shifts$values[cbind(pmax(findInterval(times, shifts$from), 1), stratum_positions(fit, frame))]
  by_baseline + drop(coefficient_matrix(fit, frame) %*% replace(change, is.na(change), 0))
}
