#' Predictions from an IV or additive fit
#'
#' Predictions are causal: they are for a subject with the given covariates who is set to
#' the given treatment. After a kappa method the subject is a complier. After `"2sri"` the
#' first stage's residual is held at 0, its mean. The instrument is not needed.
#'
#' An additive model, or negative weights, can make an estimated cumulative hazard fall.
#' Its running maximum is used, so curves are monotone and probabilities lie in \[0, 1\].
#' A prediction is `NA` past `tau`, and outside the follow-up of the subject's own stratum: before its
#' first entry or after its last exit. One that comes after a period with nobody of that stratum at risk takes the hazard
#' to be zero then, and warns with the class `ivsurv_follow_up`.
#'
#' Standard errors include every stage, by resampling if the fit's are. Intervals are
#' formed on the cumulative hazard, or on its logarithm for a Cox model. A cause-specific
#' hazard alone does not give a probability, so such a fit has only `"cumhaz"`.
#'
#' @section New data:
#' A term means what it meant in the fit. A summary or constant in it, as in
#' `I(x > median(x))`, keeps its fitted value; a time difference is put in the fitted units;
#' and a `Date` and a `POSIXct` stand for each other. There is a warning for a term that
#' depends on the other rows, such as `rank(x)`, for a time whose units cannot be known, and for
#' a column that is found in the workspace and not in `newdata`.
#'
#' @param object A fit from [ivcox()], [addhaz()] or [ivaddhaz()].
#' @param newdata A data frame. The default is the rows that were fitted.
#' @param times The times at which to predict. Without them, a Cox model predicts at each
#'   row's own follow-up time, as `coxph` does, and an additive model at the deciles of the
#'   event times.
#' @param type `"lp"`, the linear predictor, which is not centred; `"risk"`, its exponential,
#'   for a Cox model; `"survival"`; `"cif"`, the cumulative incidence; or `"cumhaz"`. The
#'   default is `"lp"` for a Cox model without `times`, and otherwise what [iv_curves()] gives.
#' @param se.fit Whether to give standard errors. The default is `TRUE` for a data frame.
#' @param level The confidence level.
#' @param ... Not used.
#' @return For predictions at `times`, a data frame with a row for each subject and time:
#'   `row`, `time`, `estimate`, `std.error`, `conf.low` and `conf.high`. Otherwise a vector
#'   or, with `se.fit`, a list of `fit` and `se.fit`.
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
  if (is.null(type) && is.null(times) && !is_additive(object)) type <- "lp"
  type <- curve_type(object, type, also = c("lp", if (!is_additive(object)) "risk"))
  spec <- object$spec
  linear <- type %in% c("lp", "risk")
  needed <- c(variables_in(spec$outcome, modelled_terms(object)), offset_names(object))
  if (!linear) needed <- union(needed, strata_names(spec$outcome, spec$first))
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

check_times <- function(times) {
  if (!is.numeric(times) || length(times) == 0 || !all(is.finite(times))) {
    abort("argument", "`times` must be finite numbers, in the units of the response")
  }
  as.numeric(times)
}

# A hazard gives a probability only if nothing else ends the time at risk, or
# the model is of the subdistribution; and only for a first event.
curve_type <- function(fit, type, also = NULL) {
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
        "a cause-specific hazard gives no probability; use type = \"cumhaz\". For an incidence, ",
        if (!inherits(fit, "addhaz")) "call iv_curves(fit, model = FALSE) if treatment and instrument are binary, or ",
        "fit ", if (inherits(fit, "addhaz")) "addhaz" else "ivaddhaz", "(..., hazard = \"subdistribution\")"
      )
    } else {
      "with recurrent events, use type = \"cumhaz\", the expected number of events"
    })
  }
  type
}

# Weighting methods leave the covariates out of the model.
modelled_terms <- function(fit) {
  spec <- fit$spec
  all <- spec$roles != "special"
  only_treatments <- length(spec$treatment_columns) > 0 && identical(names(fit$coefficients), spec$treatment_columns)
  if (only_treatments && !any(spec$varying)) spec$roles == "treatment" else all
}

linear_predictor <- function(fit, frame, type, se) {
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

# For some rows of a frame, each at its own time.
cumulative_hazard <- function(fit, frame, rows, times, se) {
  complete <- is_complete(frame)[rows] & !is.na(times)
  hazard <- list(value = rep(NA_real_, length(rows)), se = rep(NA_real_, length(rows)))
  if (!any(complete)) {
    return(hazard)
  }
  strata <- strata_names(fit$spec$outcome, fit$spec$first)
  unmodelled <- setdiff(variables_in(fit$spec$outcome, fit$spec$roles != "special"), names(frame))
  frame[unmodelled] <- lapply(unclass(fit$spec$frame)[unmodelled], take_rows, rep(1, nrow(frame)))
  columns <- new_columns(fit, frame, outcome_design(fit$spec, frame), rows[complete], strata)
  result <- query(fit, "cumhaz", c(columns, list(new_time = named("times", times[complete]))), se = se)
  hazard$value[complete] <- within_follow_up(fit, result, "cumhaz", times, chosen = TRUE)
  hazard$se[complete] <- result$cumhaz_se
  hazard
}

# Takes a cumulative hazard and its standard error to the scale that is wanted.
from_hazard <- function(fit, hazard, type, level) {
  value <- ifelse(is.nan(hazard$value), NA, hazard$value)
  se <- ifelse(is.nan(hazard$se), NA, hazard$se)
  reach <- outer(critical_value(level, error_df(fit)) * se, c(-1, 1))
  limits <- if (is_additive(fit)) pmax(value + reach, 0) else value * exp(reach / ifelse(value > 0, value, Inf))
  table <- switch(type,
    cumhaz = cbind(value, se, limits),
    survival = cbind(exp(-value), exp(-value) * se, exp(-limits[, 2:1, drop = FALSE])),
    cif = cbind(-expm1(-value), exp(-value) * se, -expm1(-limits))
  )
  as.data.frame(with_columns(table, c("estimate", "std.error", "conf.low", "conf.high")))
}

#' Cumulative time-varying coefficients
#'
#' The integral of each [tv()] term's effect up to some times. Its slope is the effect on
#' the hazard, so a straight line means a constant effect.
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [addhaz()] or [ivaddhaz()] with [tv()] terms.
#' @param times The times wanted. The default is about 50 that span the events.
#' @return A data frame with `term`, `time`, `estimate`, `std.error`, `conf.low` and `conf.high`.
#' @inherit tv examples
#' @export
cumulative_coef <- function(fit, times = NULL, level = 0.95) {
  fit <- checked_fit(fit)
  chosen <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  result <- query(fit, "cumulative", list(new_time = named("times", times)), se = TRUE)
  estimate <- c(within_follow_up(fit, result, "cumulative", times, chosen))
  table <- wald_table(estimate, replace(c(result$cumulative_se), is.nan(estimate), NaN), level, error_df(fit))
  data.frame(term = rep(result$text$varying, each = length(times)), time = times, table[-test_columns])
}
