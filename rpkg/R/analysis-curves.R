#' Curves with and without treatment
#'
#' What would happen if everyone in a population were given each dose. A curve is the mean of the
#' subjects' predicted curves, each with their own covariates and stratum. After `"2sri"` each subject also keeps
#' their own first-stage residual, so the curve is not the mean of [predict.ivsurv_fit()], which holds that
#' residual at 0. The population is the compliers after a kappa method, and otherwise everyone. The pointwise
#' intervals allow for every stage, and for the covariates being a sample. `"wang"` speaks for everyone
#' only if no confounder changes how much the instrument moves the treatment; otherwise
#' its curves are the compliers'.
#'
#' A stratum's hazard is unknown while it has nobody at risk. If over 2% of the risk up to a time falls in
#' such periods, a warning of class `ivsurv_follow_up` names the strata; and if over 10% falls in strata whose
#' follow-up does not span that time, the curve is `NA` there. At the default `times`, a far tail of this kind
#' is `NA` with no warning.
#'
#' With `model = FALSE` the curves are the compliers', and need no hazard model: they come from the
#' Kaplan-Meier or Aalen-Johansen curve of each arm and treatment, weighted by the propensity. They hold when
#' censoring differs by arm and treatment, though not if it depends strongly on the covariates. They can wobble,
#' and are `NA` once a group's follow-up has run out. The treatment and instrument must be binary, and everyone
#' followed from time 0. Laid over the model's curves, they are a check of the model.
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [ivcox()] or [ivaddhaz()].
#' @param times The times wanted. The default is about 50 that span the events.
#' @param doses Values of the treatment, or a data frame of them if there are several
#'   treatments. The default is the values of a binary or factor treatment, and otherwise
#'   its lower and upper quartiles.
#' @param type `"survival"`, `"cif"` or `"cumhaz"`. The default is `"cif"` for a
#'   subdistribution hazard, `"cumhaz"` for a cause-specific hazard or recurrent events,
#'   which give no probability, and otherwise `"survival"`. `"rmst"` is the restricted mean survival
#'   up to each time. With no model there is no `"cumhaz"`; with competing risks `"cif"` is then for the cause, and
#'   `"survival"` and `"rmst"` are free of every cause.
#' @param model Whether to use the fit's hazard model.
#' @param band Whether each curve's limits hold at all of `times` at once.
#' @return A data frame of class `iv_curves`, with `curve`, `time`, `estimate`, `std.error`,
#'   `conf.low` and `conf.high`. After a curve for each dose come their differences from the
#'   first, for which `difference` is `TRUE`.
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
  chosen <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  options <- list(band = check_flag(band), level = check_number(level, above = 0, below = 1))
  curves <- (if (check_flag(model)) model_curves else complier_curves)(fit, times, doses, type, options)
  curves$value <- within_follow_up(fit, curves$result, curves$output, times, chosen, curves$value)
  curves$se[is.nan(curves$value)] <- NaN
  doses <- curves$labels
  labels <- c(doses, if (length(doses) > 1) paste(doses[-1], "minus", doses[1]))
  # A band is pointwise intervals at a higher level.
  levels <- rep(level, length(labels))
  if (band) levels <- pmax(2 * pnorm(curves$widths) - 1, level, na.rm = TRUE)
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

curve_labels <- c(
  survival = "Survival", cif = "Cumulative incidence", cumhaz = "Cumulative hazard", rmst = "Restricted mean survival"
)

model_curves <- function(fit, times, doses, type, options) {
  type <- curve_type(fit, type, also = "rmst")
  scenarios <- dose_frames(fit, doses)
  endogenous <- is_endogenous(fit$spec)
  designs <- lapply(scenarios, function(frame) dense_columns(outcome_design(fit$spec, frame, endogenous)$values))
  columns <- list(new = do.call(Map, c(list(c), unname(designs))), new_time = named("times", times))
  result <- query(fit, "curves", columns, c(options, curve = if (type == "cif") "survival" else type), se = TRUE)
  value <- c(result$curves)
  if (type == "cif") value <- (seq_along(value) <= length(scenarios) * length(times)) - value
  list(
    value = value, se = c(result$curves_se), widths = result$curves_band, labels = names(scenarios), type = type,
    result = result, output = "curves"
  )
}

complier_curves <- function(fit, times, doses, type, options) {
  if (!is.null(doses)) abort("argument", "with no model there are only the two doses that were seen; leave out `doses`")
  competing <- length(attr(fit$spec$frame[[1]], "states")) > 1
  type <- choose_one(type %||% if (competing) "cif" else "survival", c("survival", "cif", "rmst"), "type")
  options <- c(options, curve = type, estimate = FALSE)
  result <- query(fit, "complier_curves", list(new_time = named("times", times)), options, se = TRUE)
  list(
    value = c(result$complier_curves), se = c(result$complier_curves_se), widths = result$complier_curves_band,
    labels = binary_labels(fit$spec, "treatments"), type = type, result = result, output = "complier_curves"
  )
}

# A model's own curve has its limits from the cumulative hazard, which keeps them in range.
curve_table <- function(fit, value, se, type, level, by_hazard) {
  if (!by_hazard || type == "rmst") {
    return(wald_table(replace(value, is.nan(value), NA), replace(se, is.nan(se), NA), level, error_df(fit))[-(3:4)])
  }
  if (type == "cumhaz") {
    return(from_hazard(fit, list(value = pmax(value, 0), se = se), type, level))
  }
  # Negative weights can take a mean just outside what its terms allow.
  survival <- pmin(pmax(if (type == "cif") 1 - value else value, .Machine$double.xmin), 1)
  from_hazard(fit, list(value = -log(survival), se = se / survival), type, level)
}

#' @rdname iv_curves
#' @param x The result of `iv_curves()`.
#' @param difference Whether to draw the differences instead of the curves.
#' @param ... Passed to [plot()].
#' @param overlay Other curves, such as those with no model, to draw dashed over these.
#' @export
plot.iv_curves <- function(x, difference = FALSE, overlay = NULL, ...) {
  shown <- shown_curves(x, difference, overlay)
  corner <- if (shown$start[2] == 1) "topright" else "topleft"
  draw_bands(shown$curves, shown$start, corner, list(ylab = shown$label), ..., overlay = shown$overlay)
  if (difference) graphics::abline(h = 0, lty = 3)
  invisible(x)
}

# The curves to draw, the time and value at which they start, and what they are.
shown_curves <- function(x, difference, overlay = NULL) {
  if (!is.null(overlay) && !identical(attr(overlay, "type"), attr(x, "type"))) {
    abort("argument", "`overlay` must be curves of the same `type`")
  }
  label <- curve_labels[[attr(x, "type")]]
  shown <- x[x$difference == difference, ]
  if (all(is.na(shown$estimate))) abort("argument", "there is no such curve to draw")
  list(
    curves = split(as.data.frame(shown), droplevels(shown$curve)),
    overlay = if (!is.null(overlay)) shown_curves(overlay, difference)$curves,
    start = c(attr(x, "start") %||% 0, attr(x, "type") == "survival" && !difference),
    label = if (difference) paste("Difference in", tolower(label)) else label
  )
}
