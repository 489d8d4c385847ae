#' Curves with and without treatment
#'
#' What would happen if everyone in a population were given each dose: the mean of
#' [predict.ivsurv_fit()] over the subjects' covariates and strata. The population is the
#' compliers after a kappa method, and otherwise everyone. The pointwise intervals allow
#' for every stage, and for the covariates being a sample. `"wang"` speaks for everyone
#' only if no confounder changes how much the instrument moves the treatment; otherwise
#' its curves are the compliers'.
#'
#' @inheritParams predict.ivsurv_fit
#' @param fit A fit from [ivcox()] or [ivaddhaz()].
#' @param times The times wanted. The default is about 50 that span the events.
#' @param doses Values of the treatment, or a data frame of them if there are several
#'   treatments. The default is the values of a binary or factor treatment, and otherwise
#'   its lower and upper quartiles.
#' @param type `"survival"`, `"cif"` or `"cumhaz"`. The default is `"cif"` for a
#'   subdistribution hazard, `"cumhaz"` for a cause-specific hazard or recurrent events,
#'   which give no probability, and otherwise `"survival"`.
#' @return A data frame of class `iv_curves`, with `curve`, `time`, `estimate`, `std.error`,
#'   `conf.low` and `conf.high`. After a curve for each dose come their differences from the
#'   first, for which `difference` is `TRUE`.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' iv_curves(fit, times = c(0.5, 1, 2))
#' plot(iv_curves(fit))
#' @export
iv_curves <- function(fit, times = NULL, doses = NULL, type = NULL, level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  type <- curve_type(fit, type)
  times <- check_times(times %||% curve_times(fit))
  scenarios <- dose_frames(fit, doses)
  endogenous <- is_endogenous(fit$spec)
  designs <- lapply(scenarios, function(frame) spelled(outcome_design(fit$spec, frame, endogenous)$values))
  columns <- list(new = do.call(Map, c(list(c), unname(designs))), new_time = named("times", times))
  result <- query(fit, "curves", columns, list(curve = if (type == "cumhaz") "cumhaz" else "survival"), se = TRUE)

  labels <- c(names(scenarios), if (length(scenarios) > 1) paste(names(scenarios)[-1], "minus", names(scenarios)[1]))
  difference <- rep(seq_along(labels) > length(scenarios), each = length(times))
  value <- c(result$curves)
  se <- c(result$curves_se)
  table <- wald_table(if (type == "cif") -value else value, se, level, error_df(fit))[-(3:4)]
  # Negative weights can take a mean just outside what its terms allow.
  survival <- pmin(pmax(value, .Machine$double.xmin), 1)
  hazard <- if (type == "cumhaz") {
    list(value = pmax(value, 0), se = se)
  } else {
    list(value = -log(survival), se = se / survival)
  }
  table[!difference, ] <- from_hazard(fit, hazard, type, level)[!difference, ]
  structure(
    data.frame(curve = factor(rep(labels, each = length(times)), labels), time = times, table, difference),
    type = type, start = start_of_follow_up(fit), columns = describe_columns(fit), class = c("iv_curves", "data.frame")
  )
}

# A copy of the model frame for each dose, named after it.
dose_frames <- function(fit, doses) {
  spec <- fit$spec
  frame <- spec$frame
  changed <- variables_only_in(spec$outcome, is_endogenous(spec))
  expressions <- structure(as.list(attr(terms(fit), "predvars"))[match(changed, names(frame)) + 1], names = changed)
  symbols <- unique(unlist(lapply(expressions[spec$treatments], symbols_in)))
  symbols <- intersect(symbols, c(names(spec$sources), changed))
  changed <- changed[changed %in% spec$treatments | overlaps(lapply(expressions, symbols_in), symbols)]
  refuse_fixed_terms(fit, setdiff(c(names(expressions), offset_names(fit)), changed), symbols)
  doses <- dose_table(fit, doses, symbols)
  frames <- lapply(seq_len(nrow(doses)), function(k) {
    dose <- lapply(doses[k, , drop = FALSE], rep, nrow(frame))
    map_columns(frame, changed, function(x, name) {
      as_fitted(spec, name, dose[[name]] %||% remake(fit, name, expressions[[name]], dose))
    })
  })
  words <- function(name, values) paste(name, "=", if (is.numeric(values)) signif(values, 4) else values)
  structure(frames, names = make.unique(do.call(paste, c(unname(Map(words, names(doses), doses)), sep = ", "))))
}

# Curves would be wrong if a term that reads the treatment stayed as it was fitted.
refuse_fixed_terms <- function(fit, fixed, symbols) {
  column <- function(symbols) gsub("^.*[$[][[, ]*\"?|\"?]*$", "", symbols)
  for (name in fixed) {
    read <- frozen_variable(fit$spec, match(name, names(fit$spec$frame)))
    if (any(column(c(symbols_in(read), all.vars(read))) %in% column(symbols))) refuse_dose(name)
  }
}

refuse_dose <- function(name) {
  abort(
    "unsupported", backticks(name), " cannot be worked out at a dose; it must be a term, not an offset, ",
    "that is made row by row from columns written by name alone"
  )
}

# Makes a term such as log(dose) at a dose. The fitted rows go through with it and
# must come out as they were, which they do not if the term uses, say, a rank.
remake <- function(fit, name, expression, dose) {
  spec <- fit$spec
  stacked <- Map(function(source, symbol) {
    stacked <- rep(source, 2)
    stacked[-seq_len(fit$n)] <- as.vector(dose[[symbol]] %||% source)
    stacked
  }, spec$sources, names(spec$sources))
  made <- tryCatch(eval(expression, stacked, environment(terms(fit))), error = function(error) NULL)
  half <- function(rows) if (is.matrix(made)) made[rows, , drop = FALSE] else made[rows]
  dosed <- any(all.vars(expression) %in% intersect(names(dose), names(stacked))) && NROW(made) == 2 * fit$n
  if (!dosed || !isTRUE(all.equal(c(as_fitted(spec, name, half(seq_len(fit$n)))), c(spec$frame[[name]])))) {
    refuse_dose(name)
  }
  half(-seq_len(fit$n))
}

dose_table <- function(fit, doses, symbols) {
  if (is.null(doses)) {
    return(default_doses(fit, fit$spec$treatments[1], symbols))
  }
  if (!is.data.frame(doses) && length(symbols) == 1) doses <- list2DF(named(symbols, doses))
  if (!is.data.frame(doses) || nrow(doses) == 0 || anyNA(doses) || !setequal(names(doses), symbols)) {
    abort("argument", "`doses` must hold values of ", backticks(symbols), ", none missing")
  }
  map_columns(doses, names(Filter(is_timed, doses)), function(x, name) as_specimen(x, name, fit$spec$specimen))
}

default_doses <- function(fit, treatment, symbols) {
  values <- fit$spec$frame[[treatment]]
  if (is.matrix(values) || (length(fit$spec$treatments) > 1 && !identical(symbols, treatment))) {
    abort("argument", "give `doses`, as values of ", backticks(symbols))
  }
  doses <- fit$spec$coding[[treatment]]$values %||% levels(values) %||% unique(
    quantile(values, c(0.25, 0.75), names = FALSE)
  )
  list2DF(named(treatment, if (length(doses) > 1) doses else range(values)))
}

#' @rdname iv_curves
#' @param x The result of `iv_curves()`.
#' @param difference Whether to draw the differences instead of the curves.
#' @param ... Passed to [plot()].
#' @export
plot.iv_curves <- function(x, difference = FALSE, ...) {
  shown <- shown_curves(x, difference)
  draw_bands(shown$curves, shown$start, if (shown$start[2] == 1) "topright" else "topleft", list(ylab = shown$label), ...)
  if (difference) graphics::abline(h = 0, lty = 3)
  invisible(x)
}

# The curves to draw, the time and value at which they start, and what they are.
shown_curves <- function(x, difference) {
  label <- c(survival = "Survival", cif = "Cumulative incidence", cumhaz = "Cumulative hazard")[[attr(x, "type")]]
  shown <- x[x$difference == difference, ]
  if (all(is.na(shown$estimate))) abort("argument", "there is no such curve to draw")
  list(
    curves = split(as.data.frame(shown), droplevels(shown$curve)),
    start = c(attr(x, "start") %||% 0, attr(x, "type") == "survival" && !difference),
    label = if (difference) paste("Difference in", tolower(label)) else label
  )
}
