# predict() for a fit, and the conversion of cumulative hazards to probabilities, which iv_curves() shares.

#' Predictions from an instrumental variable or additive fit
#'
#' Predicts the linear predictor, survival, cumulative incidence or cumulative hazard of each row. After an
#' instrumental variable fit the predictions are causal: each is for a subject with the row's covariates whose
#' treatment is set to the row's value. The instrument is not needed.
#'
#' After `"balanced"` or a kappa method of [ivcox()], the subject is a *complier*: one who would be treated if the
#' instrument were 1, and untreated if it were 0. After `"2sri"`, the residual from the first-stage regression of the
#' treatment is set to 0, its mean.
#'
#' For a subject with covariates and treatment x, the cumulative hazard H(t) is
#' \eqn{H_0(t) \exp(\beta^T x)}{H0(t) exp(beta'x)} in a Cox model, and \eqn{H_0(t) + t \beta^T x}{H0(t) + t beta'x} in
#' an additive one. In a Cox model with [tv()] terms, each step of the baseline is multiplied by the hazard ratio
#' of its own time, and there is no `"lp"` or `"risk"`.
#'
#' Survival is exp(-H(t)), and the cumulative incidence is 1 minus that. A cause-specific hazard does
#' not determine a probability, and nor does the hazard of recurrent events, so such fits give only `"cumhaz"` over
#' time.
#'
#' An additive model, or negative weights, can make the estimate of H(t) fall. Its running maximum is used, so curves
#' are monotone and probabilities lie between 0 and 1.
#'
#' Standard errors allow for the estimation of every stage, and come from resampling if the fit's do. Confidence
#' limits are formed on H(t), or on its logarithm for a Cox model, and then transformed.
#'
#' @section Times outside follow-up:
#' A prediction is `NA` after the fit's `tau`, the end of the period that it analysed. It is also `NA` outside the
#' follow-up of the subject's own stratum, that is, before the stratum's first entry or after its last exit. If the
#' stratum had nobody at risk for some earlier period, its hazard is taken to be zero in that period, and there is a
#' warning of class `ivsurv_follow_up`. After `"balanced"`, a prediction is `NA`, with that warning, once too few
#' compliers remain at risk.
#'
#' @section New data:
#' A term keeps the meaning that it had in the fit. A summary or constant in it, such as the median in
#' `I(x > median(x))`, keeps its fitted value. A time difference is converted to the fitted units, and a `Date` may
#' stand for a `POSIXct` or the reverse.
#'
#' There is a warning for a term that depends on the other rows, such as `rank(x)`; for a time whose units cannot be
#' known; and for a column that is missing from `newdata` but is found in the workspace.
#'
#' @param object A fit from [ivcox()], [wcrr()], [addhaz()] or [ivaddhaz()].
#' @param newdata A data frame of the subjects for whom to predict. The default is the rows that were fitted.
#' @param times The times at which to predict. Without them, a Cox model predicts at each row's own follow-up time, as
#'   `coxph` does, and an additive model at the deciles of the event times.
#' @param type What to predict: `"lp"`, the linear predictor, which is not centred; `"risk"`, its exponential, for a
#'   Cox model; `"survival"`; `"cif"`, the cumulative incidence; or `"cumhaz"`, the cumulative hazard. The default is
#'   `"lp"` for a Cox model without `times`. Otherwise it is `"cif"` for a subdistribution hazard, `"cumhaz"` for a
#'   cause-specific hazard or recurrent events, and `"survival"` for the rest.
#' @param se.fit Whether to give standard errors. The default is `TRUE` when the result is a data frame, and `FALSE`
#'   when it is a vector.
#' @param level The confidence level.
#' @param ... Not used.
#' @return For predictions at `times`, a data frame with a row for each subject and time, and the columns `row`,
#'   `time`, `estimate`, `std.error`, `conf.low` and `conf.high`. Otherwise a vector with a value for each row or,
#'   with `se.fit = TRUE`, a list of the vectors `fit` and `se.fit`.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' patients <- data.frame(d = 0:1, x = 0.5)
#' predict(fit, patients, type = "risk")
#' predict(fit, patients, times = c(0.5, 1), type = "survival")
#' @export
predict.ivsurv_fit <- function(object, newdata = NULL, times = NULL, type = NULL, se.fit = NULL, level = 0.95, ...) {
  refuse_dots(...)
  object <- checked_fit(object)
  if (is.null(type) && is.null(times) && !is_additive(object) && is.null(object$spec$courses)) type <- "lp"
  type <- curve_type(object, type, also = c("lp", if (!is_additive(object)) "risk"))
  spec <- object$spec
  linear <- type %in% c("lp", "risk")
  needed <- predictor_names(object, over_time = !linear)
  frame <- if (is.null(newdata)) spec$frame[needed] else new_frame(object, newdata, needed)

  if (!linear && (is_additive(object) || !is.null(times))) {
    times <- check_times(times %||% event_quantiles(object, 10))
    check_repeated_rows(nrow(frame), length(times), "times")
    rows <- rep(seq_len(nrow(frame)), each = length(times))
    hazard <- cumulative_hazard(object, frame, rows, rep(times, nrow(frame)), se.fit %||% TRUE)
    table <- from_hazard(object, hazard, type, level)[if (se.fit %||% TRUE) TRUE else 1]
    return(data.frame(row = row.names(frame)[rows], time = rep(times, nrow(frame)), table))
  }
  predicted <- if (linear) {
    linear_predictor(object, frame, type, isTRUE(se.fit))
  } else {
    at_own_times(object, frame, newdata, type, isTRUE(se.fit))
  }
  by_row <- function(values) {
    if (is.null(newdata)) pad_rows(object, values)[, 1] else structure(values, names = row.names(frame))
  }
  if (isTRUE(se.fit)) {
    list(fit = by_row(predicted$estimate), se.fit = by_row(predicted$std.error))
  } else {
    by_row(predicted$estimate)
  }
}

# Returns the user's `times` as plain numbers, or stops if they are not finite numbers.
check_times <- function(times) {
  if (!is.numeric(times) || length(times) == 0 || !all(is.finite(times))) {
    abort("argument", "`times` must be finite numbers, in the units of the response")
  }
  as.numeric(times)
}

# Checks the `type` of a prediction or curve, and returns it or, for NULL, the fit's default. `also` lists further
# types that the caller allows. A hazard determines a probability only if the event happens at most once, and either
# nothing competes with it or the hazard is that of the subdistribution. Other fits are refused a probability, and
# are told to use `instead`.
curve_type <- function(fit, type, also = NULL, instead = "type = \"cumhaz\"") {
  y <- fit$spec$frame[[1]]
  competing <- length(attr(y, "states")) > 1
  subdistribution <- competing && identical(fit$spec$options$hazard, "subdistribution")
  recurrent <- fit$nsubject < fit$n && ncol(y) == 3 &&
    anyDuplicated(fit$spec$frame[["(id)"]][is_event(fit$spec)]) > 0
  default <- if (subdistribution) "cif" else if (competing || recurrent) "cumhaz" else "survival"
  type <- choose_one(type %||% default, c("survival", "cif", "cumhaz", also), "type")
  if (default == "cumhaz" && type %in% c("survival", "cif", "rmst")) {
    abort("unsupported", if (competing) {
      paste0(
        "a cause-specific hazard gives no probability; use ", instead, ". For an incidence, ",
        if (!inherits(fit, "addhaz")) "call iv_curves(fit, model = FALSE) if treatment and instrument are binary, or ",
        "fit ", fit$spec$fitter, "(..., hazard = \"subdistribution\")"
      )
    } else {
      paste0("with recurrent events, use ", instead, ", the expected number of events")
    })
  }
  type
}

# Stops unless a fit's hazard determines the probability of its event. It is for callers that have no argument `type`.
check_probability <- function(fit) curve_type(fit, "cif", instead = "predict(fit, newdata, times, type = \"cumhaz\")")

# Whether each term of the outcome's formula is in the hazard model. Terms such as strata() never are. Nor are the
# covariates, for a method that uses them only in its weights or to model the instrument.
modelled_terms <- function(fit) {
  spec <- fit$spec
  all <- spec$roles != "special"
  only_treatments <- length(spec$treatment_columns) > 0 && identical(names(fit$coefficients), spec$treatment_columns)
  if (only_treatments && !any(spec$varying)) spec$roles == "treatment" else all
}

# The linear predictor of each row of `frame`, with any offset, or its exponential if `type` is "risk". It returns a
# list of `estimate` and `std.error`, which is NULL unless `se`. A coefficient that is NA counts as 0.
linear_predictor <- function(fit, frame, type, se) {
  refuse_courses(fit, paste0("prediction of type \"", type, "\""))
  design <- outcome_design(fit$spec, frame, modelled_terms(fit))
  if (any(design$varying)) {
    abort("unsupported", "with tv() terms the linear predictor changes with time; use type = \"cumhaz\"")
  }
  if (!fit$converged) abort("convergence", "the fit has no estimate, so it has no predictions")
  used <- which(!is.na(fit$coefficients[seq_along(design$values)]))
  known <- replace(numeric(length(design$values)), used, fit$coefficients[used])
  estimate <- combine_columns(design$values, known, nrow(frame)) + (total_offset(fit, frame) %||% 0)
  se <- if (se) predictor_se(as_matrix(design$values[used], nrow(frame)), fit$var[used, used])
  if (type == "risk") {
    list(estimate = exp(estimate), std.error = exp(estimate) * se)
  } else {
    list(estimate = estimate, std.error = se)
  }
}

# Predictions for each row of `frame` at its own follow-up time, which is read from `newdata` or, if that is NULL,
# from the fitted response. It returns a table as from_hazard() does.
at_own_times <- function(fit, frame, newdata, type, se) {
  y <- fit$spec$frame[[1]]
  advice <- "give `times`, unless the data hold each row's follow-up time from 0"
  if (ncol(y) != 2) abort("argument", advice)
  times <- if (is.null(newdata)) {
    y[, 1]
  } else {
    withCallingHandlers(
      new_follow_up(fit$spec, as_newdata(newdata))$time,
      ivsurv_error = function(error) abort("argument", advice, ": ", conditionMessage(error))
    )
  }
  from_hazard(fit, cumulative_hazard(fit, frame, seq_len(nrow(frame)), times, se), type, 0.95)
}

# The cumulative hazard of row `rows[i]` of `frame` at time `times[i]`, for each i. It returns a list of `value`, `se`
# and, if asked for, the `slope` of the value in the linear predictor. They are NA where the row or its time has a
# missing value. `design` is as in subject_columns().
cumulative_hazard <- function(fit, frame, rows, times, se, slope = FALSE, design = NULL) {
  complete <- is_complete(frame)[rows] & !is.na(times)
  unknown <- rep(NA_real_, length(rows))
  hazard <- list(value = unknown, se = unknown, slope = if (slope) unknown)
  if (!any(complete)) {
    return(hazard)
  }
  columns <- subject_columns(fit, frame, rows[complete], times[complete], design)
  result <- query(fit, c("cumhaz", if (slope) "cumhaz_slope"), columns, se = se)
  hazard$value[complete] <- within_follow_up(fit, result, "cumhaz", times, chosen = TRUE)
  hazard$se[complete] <- result$cumhaz_se
  if (slope) hazard$slope[complete] <- result$cumhaz_slope
  hazard
}

# The library's columns for a prediction for row `rows[i]` of `frame` at time `times[i]`, for each i. If a `design` is
# given, it replaces the one that the frame's variables make.
subject_columns <- function(fit, frame, rows, times, design = NULL) {
  # The library needs every column of the design. Those that the model does not use take the first fitted row's values.
  unmodelled <- setdiff(variables_in(fit$spec$outcome, fit$spec$roles != "special"), names(frame))
  frame[unmodelled] <- lapply(unclass(fit$spec$frame)[unmodelled], take_rows, rep(1, nrow(frame)))
  columns <- new_columns(fit, frame, design %||% outcome_design(fit$spec, frame), rows, fitted_strata(fit))
  c(columns, list(new_time = named("times", times)))
}

# The names of a fit's strata() variables.
fitted_strata <- function(fit) strata_names(fit$spec$outcome, fit$spec$first)

# The variables that a prediction needs. Only a prediction `over_time` needs the strata.
predictor_names <- function(fit, over_time) {
  union(variables_in(fit$spec$outcome, modelled_terms(fit)), c(offset_names(fit), if (over_time) fitted_strata(fit)))
}

# The first fitted row of each stratum, in the order of their codes. Without strata it is row 1.
stratum_rows <- function(fit) {
  codes <- label_codes(strata_factor(fit$spec$frame, fitted_strata(fit))) %||% 1
  match(sort(unique(codes)), codes)
}

# For each row of `frame`, the position of its stratum among those of stratum_rows(). It stops at a combination of
# values that the fit has not seen.
stratum_positions <- function(fit, frame) {
  strata <- fitted_strata(fit)
  if (length(strata) == 0) {
    return(rep(1L, nrow(frame)))
  }
  codes <- new_columns(fit, frame, NULL, TRUE, strata)$new_strata$strata
  match(codes, new_strata(fit, fit$spec$frame[stratum_rows(fit), strata, drop = FALSE], strata))
}

# A subject in each stratum who has the fitted rows' mean offset, and their mean of each column of the design. If
# `reference_levels`, a column that holds only -1, 0 and 1 is set to 0 instead, as it is for coxph. It returns a list
# of the `frame` and the `design` that cumulative_hazard() takes, and the `means`.
mean_subjects <- function(fit, reference_levels) {
  fitted <- fit$spec$frame
  mean_of <- function(x) weighted.mean(x, case_weights(fitted))
  frame <- fitted[stratum_rows(fit), predictor_names(fit, over_time = TRUE), drop = FALSE]
  for (name in offset_names(fit)) frame[[name]] <- mean_of(fitted[[name]])
  means <- vapply(dense_columns(outcome_design(fit$spec)$values), function(x) {
    if (reference_levels && all(x %in% -1:1)) 0 else mean_of(x)
  }, 0)
  list(frame = frame, design = list(values = lapply(means, rep, nrow(frame))), means = means)
}

# Turns `hazard`, a list of cumulative hazards H (`value`) and their `se`, into a table of estimates, standard errors
# and limits on the scale of `type`.
from_hazard <- function(fit, hazard, type, level) hazard_table(hazard, type, level, error_df(fit), is_additive(fit))

# The work of from_hazard(). With the critical value c, on `df` degrees of freedom, the limits of H are H +/- c se (but
# not below 0) for an `additive` model, and H exp(+/- c se / H) for a Cox model.
hazard_table <- function(hazard, type, level, df, additive) {
  value <- ifelse(is.nan(hazard$value), NA, hazard$value)
  se <- ifelse(is.nan(hazard$se), NA, hazard$se)
  half_width <- outer(critical_value(level, df) * se, c(-1, 1))
  limits <- if (additive) {
    pmax(value + half_width, 0)
  } else {
    value * exp(half_width / ifelse(value > 0, value, Inf))
  }
  table <- switch(type,
    cumhaz = cbind(value, se, limits),
    survival = cbind(exp(-value), exp(-value) * se, exp(-limits[, 2:1, drop = FALSE])),
    cif = cbind(-expm1(-value), exp(-value) * se, -expm1(-limits))
  )
  as.data.frame(with_columns(table, c("estimate", "std.error", "conf.low", "conf.high")))
}
