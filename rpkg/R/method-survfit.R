# survfit() for every fit but wcoxph()'s own: the curves of predict(), in the form that survival's methods read.

#' Survival curves from an instrumental variable or additive fit
#'
#' Gives the curves of [predict()][predict.ivsurv_fit] as a `survfit` object, for `plot()`, `summary()`, `quantile()`,
#' broom and survminer. As there, each curve is for a subject whose treatment is set to the given value, and its limits
#' allow for every stage of the fit. For the mean curve of a population, use [iv_curves()].
#'
#' A curve has a value at each time at which somebody's follow-up ends, up to the end of the period that the fit
#' analysed. An additive model's curve also moves between those times, which only `predict()` shows. After a model for
#' the subdistribution hazard, the curve is 1 minus the cumulative incidence; `plot(fun = "event")` draws the incidence.
#' A cause-specific hazard, or that of recurrent events, does not determine a probability, and is refused.
#'
#' As for `coxph`, the numbers at risk and of events are those of all the fitted rows in the curve's stratum.
#'
#' After `"balanced"`, or with [tv()] terms in a Cox model, the standard errors take a pass over the data for each time.
#' With many thousands of rows that is slow, so use `se.fit = FALSE`, and `predict()` for limits at a few times.
#'
#' @param formula A fit from [ivcox()], [wcrr()], [addhaz()] or [ivaddhaz()], or from [wcoxph()] with [tv()] terms.
#' @param newdata A data frame with a row for each curve. If it lacks the strata, each row gets a curve in every
#'   stratum. The default is one subject, as for `coxph`: a binary treatment or covariate is 0, a factor is at its
#'   reference level, and any other column is at its mean.
#' @param se.fit Whether to give standard errors and confidence limits.
#' @param conf.int The confidence level.
#' @param conf.type The scale on which the limits are symmetric, as in [survival::survfit.coxph()]. The default gives
#'   the limits of `predict()`: it is `"log-log"` for a Cox model and `"log"` for an additive one.
#' @param censor Whether to keep the times that have no event.
#' @param ... Not used.
#' @return An object of class `survfit`; see [survival::survfit.object].
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' curves <- survival::survfit(fit, data.frame(d = 0:1, x = 0))
#' summary(curves, times = c(0.5, 1))
#' plot(curves, col = 1:2, conf.int = TRUE)
#' @export
survfit.ivsurv_fit <- function(formula, newdata = NULL, se.fit = TRUE, # nolint: object_name_linter.
                               conf.int = 0.95, conf.type = NULL, censor = TRUE, ...) {
  refuse_dots(...)
  fit <- checked_fit(formula)
  check_probability(fit)
  scales <- c("log", "log-log", "plain", "none", "logit", "arcsin")
  conf.type <- choose_one(conf.type %||% if (is_additive(fit)) "log" else "log-log", scales, "conf.type")
  curves <- predicted_curves(fit, if (!is.null(newdata)) as_newdata(newdata), check_flag(se.fit), check_flag(censor))
  if (se.fit && conf.type != "none") {
    # curve_limits() uses the normal distribution, so its errors are widened to allow for the jackknife's t.
    widening <- critical_value(check_number(conf.int, above = 0, below = 1), error_df(fit)) / critical_value(conf.int)
    limits <- curve_limits(curves$surv, widening * curves$std.err, conf.int, conf.type)
    curves <- c(curves, limits, list(conf.type = conf.type, conf.int = conf.int))
  }
  curves$call <- match.call()
  curves$call[[1]] <- quote(survfit)
  structure(curves, class = c("survfitcox", "survfit"))
}

# The components of a `survfit` object, other than its limits and its call. Its curves are joined end to end in blocks,
# which survival calls strata. Each block has one stratum's times, and a column for each of its subjects.
predicted_curves <- function(fit, newdata, se, censor) {
  subjects <- curve_subjects(fit, newdata)
  tables <- life_tables(fit, censor)[subjects$strata]
  table <- do.call(rbind, unname(tables))
  block <- rep(seq_along(tables), vapply(tables, nrow, 0L))
  check_repeated_rows(ncol(subjects$rows), length(block), "time")
  hazard_of <- function(rows, times, se) {
    cumulative_hazard(fit, subjects$frame, c(rows), rep_len(times, length(rows)), se, design = subjects$design)
  }
  # A curve ends, with no warning, where the fit can no longer predict.
  probe <- suppressWarnings(hazard_of(subjects$rows[block, 1], table$time, se = FALSE), classes = "ivsurv_follow_up")
  known <- !is.na(probe$value)
  hazard <- hazard_of(subjects$rows[block[known], ], table$time[known], se)
  shaped <- function(values) if (ncol(subjects$rows) > 1) with_columns(values, colnames(subjects$rows)) else values
  errors <- if (se) unname(shaped(hazard$se))
  sizes <- structure(tabulate(block[known], length(tables)), names = names(subjects$strata))
  compact(c(list(n = vapply(tables, attr, 0L, "rows", USE.NAMES = FALSE)), table[known, ], list(
    strata = if (!is.null(names(sizes))) sizes, surv = exp(-shaped(hazard$value)),
    cumhaz = unname(shaped(hazard$value)), std.err = errors, logse = if (se) TRUE, std.chaz = errors
  )))
}

# The subjects of the curves, as a list of:
# - `frame` and `design`, which cumulative_hazard() takes;
# - `strata`, the position of each block's stratum among the fit's, named by block if the fit has strata;
# - `rows`, a matrix of rows of `frame`, with a row for each block and a column for each subject in a block.
curve_subjects <- function(fit, newdata) {
  strata <- fitted_strata(fit)
  first_rows <- stratum_rows(fit)
  every_stratum <- seq_along(first_rows)
  names(every_stratum) <- as.character(strata_factor(fit$spec$frame, strata)[first_rows]) %or% NULL
  if (is.null(newdata)) {
    return(c(mean_subjects(fit, reference_levels = TRUE), list(strata = every_stratum, rows = cbind(every_stratum))))
  }
  sources <- unlist(lapply(match(strata, names(fit$spec$frame)), function(k) {
    needed_sources(fit$spec, frozen_variable(fit$spec, k))
  }))
  own_strata <- any(sources %in% names(newdata))
  frame <- new_frame(fit, newdata, predictor_names(fit, over_time = own_strata))
  incomplete <- row.names(frame)[!is_complete(frame)]
  if (nrow(frame) == 0) abort("data", "`newdata` has no rows")
  if (length(incomplete)) abort("data", "row ", incomplete[1], " of `newdata` has a missing value, so it has no curve")
  if (own_strata) {
    positions <- structure(stratum_positions(fit, frame), names = row.names(frame))
    return(list(frame = frame, strata = positions, rows = cbind(seq_len(nrow(frame)))))
  }
  copies <- frame[rep(seq_len(nrow(frame)), each = length(first_rows)), , drop = FALSE]
  for (name in strata) copies[[name]] <- rep(fit$spec$frame[[name]][first_rows], nrow(frame))
  list(frame = copies, strata = every_stratum, rows = with_columns(seq_len(nrow(copies)), row.names(frame)))
}

# For each stratum, a data frame of the weighted numbers at risk, failing and censored at each `time` up to the fit's
# `tau`. A competing event counts as censored. The attribute `rows` is the number of fitted rows in the stratum.
life_tables <- function(fit, censor) {
  response <- event_response(fit) # nolint: object_usage_linter. The formula below uses it.
  weights <- case_weights(fit$spec$frame)
  lapply(split(seq_along(weights), stratum_positions(fit, fit$spec$frame)), function(rows) {
    counts <- survival::survfit(response[rows] ~ 1, weights = weights[rows], se.fit = FALSE, robust = FALSE)
    table <- as.data.frame(unclass(counts)[c("time", "n.risk", "n.event", "n.censor")])
    structure(table[table$time <= fit$tau & (censor | table$n.event != 0), ], rows = length(rows))
  })
}
