# The figures of iv_curves(): the curves against time, and against the dose.

#' @rdname iv_curves
#' @param x The result of `iv_curves()`.
#' @param difference Whether to draw the contrasts between the curves instead of the curves. The default is to draw
#'   them if they are ratios or numbers needed to treat.
#' @param ... Passed to [plot()].
#' @param overlay Other curves, such as those with no model, to draw dashed over these.
#' @param at_risk Whether to show the numbers at risk under the time axis. They count subjects, without their weights,
#'   in each arm of a binary instrument. With any other instrument they are by treatment received, if that is binary.
#'   If the data have over 5,000 distinct times, they are counted at round times, as the ticks of an axis usually are.
#' @export
plot.iv_curves <- function(x, difference = NULL, overlay = NULL, ..., at_risk = TRUE) {
  draw_figure(curves_figure(x, difference, overlay, at_risk), ...)
}

# The figure of a table of curves. The arguments are those of plot.iv_curves().
curves_figure <- function(x, difference = NULL, overlay = NULL, at_risk = TRUE) {
  contrast <- curve_contrast(x)
  difference <- check_flag(difference %||% (contrast != "difference"), "difference")
  if (!is.null(overlay) && !identical(attr(overlay, "type"), attr(x, "type"))) {
    abort("argument", "`overlay` must be curves of the same `type`")
  }
  if (!is.null(overlay) && difference && curve_contrast(overlay) != contrast) {
    abort("argument", "`overlay` must be curves with the same `contrast`")
  }
  table <- shown_curves(x, difference)
  series <- levels(table$curve)
  ratio <- difference && contrast == "ratio"
  layers <- list(
    band_layer(table, "time", series = "curve"),
    line_layer(table, "time", "estimate", "curve", key = if (!is.null(overlay)) overlay_keys(x, overlay)[1])
  )
  if (!is.null(overlay)) {
    over <- shown_curves(overlay, difference)
    # An overlaid curve takes the colour of the curve with its name. If there is none, it is a series of its own.
    series <- union(series, levels(over$curve))
    over$curve <- factor(over$curve, series)
    layers[[3]] <- line_layer(over, "time", "estimate", "curve", key = overlay_keys(x, overlay)[2], lty = 2, lwd = 1.5)
  }
  layers <- c(layers, list(if (difference) rule_layer("y", as.numeric(ratio)) else censoring_layer(x, table)))
  new_figure(
    layers, "Time", if (difference) contrast_label(x) else curve_label(x), x, series, legend = TRUE,
    log = if (ratio) "y" else "", y_labels = if (difference && contrast == "nnt") nnt_labels,
    holds = if (ratio) list(x = attr(x, "start") %||% 0), at_risk = if (check_flag(at_risk)) attr(x, "at_risk")
  )
}

# How a table's curves are contrasted: "difference", "ratio" or "nnt".
curve_contrast <- function(x) attr(x, "contrast") %||% "difference"

# What a table's curves are, such as "Survival".
curve_label <- function(x) curve_labels[[attr(x, "type")]]

# What a table's contrasts are, such as "Difference in survival".
contrast_label <- function(x) {
  switch(curve_contrast(x),
    difference = paste("Difference in", tolower(curve_label(x))),
    ratio = paste("Ratio of", tolower(curve_label(x))),
    nnt = "Number needed to treat"
  )
}

# The rows of `x` to draw: its curves or, if `difference`, its contrasts. They are in order of time, with no missing
# estimates. A curve or a difference begins at the start of follow-up, where its value is known.
shown_curves <- function(x, difference) {
  check_columns(x, c("curve", "time", "estimate", "conf.low", "conf.high", "difference"))
  table <- as.data.frame(x)[x$difference == difference & !is.na(x$estimate), ]
  if (anyNA(table$time)) abort("argument", "a table of medians has no curves to draw; use type = \"survival\"")
  if (nrow(table) == 0) {
    abort("argument", "there is no such curve to draw: the table has no estimates with `difference` ", difference)
  }
  table <- data.frame(curve = droplevels(as.factor(table$curve)), table[c("time", "estimate", "conf.low", "conf.high")])
  contrast <- if (difference) curve_contrast(x) else "none"
  if (contrast == "nnt") table[3:5] <- 1 / table[c("estimate", "conf.high", "conf.low")]
  if (contrast != "ratio") {
    table <- from_start(table, "curve", attr(x, "start") %||% 0, attr(x, "type") == "survival" && !difference)
  }
  if (contrast == "ratio") table <- spread_single_time(drawable(table[table$estimate > 0, ], log = TRUE))
  table <- table[order(table$curve, table$time), ]
  if (isTRUE(attr(x, "steps"))) as_steps(table) else table
}

# Turns sorted curves into step functions. Each row but a curve's last is repeated at the time of the next.
as_steps <- function(table) {
  held <- which(duplicated(table$curve, fromLast = TRUE))
  corners <- replace(table[held, ], "time", list(table$time[held + 1]))
  rbind(table, corners)[order(c(seq_len(nrow(table)), held)), ]
}

# Adds a first row, with `value` at the time `start`, to each curve in `table` that has no row so early. `by` is the
# column that tells the curves apart.
from_start <- function(table, by, start, value) {
  first <- table[!duplicated(table[[by]]) & !table[[by]] %in% table[[by]][table$time <= start], ]
  first$time <- rep(start, nrow(first))
  first[c("estimate", "conf.low", "conf.high")] <- list(rep(as.numeric(value), nrow(first)))
  rbind(first, table)
}

# The number needed to treat is drawn as its reciprocal, so that an interval through infinity is in one piece. These
# are the labels for that axis.
nnt_labels <- function(ticks) {
  labels <- paste0(tick_labels(signif(1 / abs(ticks), 2)), ifelse(ticks < 0, " to harm", ""))
  ifelse(abs(ticks) < 1e-12, "Infinite", labels)
}

# The legend's words for the solid curves of `x` and the dashed ones of `overlay`.
overlay_keys <- function(x, overlay) {
  free <- vapply(list(x, overlay), function(curves) any(grepl("no hazard model", attr(curves, "columns"))), NA)
  itt <- c(isTRUE(attr(x, "itt")), isTRUE(attr(overlay, "itt")))
  if (itt[1] != itt[2]) {
    return(ifelse(itt, "Intention to treat", "Instrumental variable"))
  }
  if (free[1] == free[2]) c("Estimate", "Overlay") else ifelse(free, "No hazard model", "Hazard model")
}

# The marks for the censored times of the curves in `table`, if `x` has any.
censoring_layer <- function(x, table) {
  marks <- attr(x, "censored")
  if (!is.null(marks)) {
    marks$curve <- factor(marks$curve, levels(table$curve))
    shown <- which(marks$time <= tapply(table$time, table$curve, max)[marks$curve])
    point_layer(marks[shown, ], "time", "estimate", "curve", key = "Censored", pch = 3, cex = 0.6)
  }
}

# The figure of what iv_curves() estimates, such as survival, against the dose of a continuous treatment, with
# a line for each of `times`. Ticks along the bottom mark the percentiles of the doses that were observed.
dose_response_figure <- function(fit, times = NULL, doses = NULL) {
  observed <- continuous_dose(checked_fit(fit, instrumented = TRUE))
  percentiles <- quantile(observed[[1]], 1:99 / 100, names = FALSE)
  doses <- doses %||% seq(percentiles[2], percentiles[98], length.out = 21)
  if (!is.numeric(doses) || length(unique(doses)) < 2) abort("argument", "`doses` must be two or more numbers")
  doses <- sort(unique(doses), na.last = TRUE)
  curves <- iv_curves(fit, times %||% signif(event_quantile(fit, 0.5), 1), doses)
  table <- as.data.frame(curves)[!curves$difference, ]
  columns <- c("time", "estimate", "std.error", "conf.low", "conf.high")
  table <- data.frame(dose = doses[table$curve], table[columns], row.names = NULL)
  shown <- data.frame(table, at = in_order(paste("At time", tick_labels(table$time))))[!is.na(table$estimate), ]
  if (nrow(shown) == 0) abort("argument", "there is no estimate to draw at these `times`")
  span <- range(shown[c("estimate", "conf.low", "conf.high")], finite = TRUE)
  rug <- data.frame(dose = percentiles, height = span[1] - 0.04 * diff(span))
  layers <- list(
    band_layer(shown, "dose", series = "at"), line_layer(shown, "dose", "estimate", "at"),
    point_layer(
      rug[rug$dose >= min(doses) & rug$dose <= max(doses), ], "dose", "height",
      key = "Observed percentiles", col = "grey30", pch = 124, cex = 0.6
    )
  )
  new_figure(layers, names(observed), curve_label(curves), table, levels(shown$at), legend = TRUE)
}

# The observed values of the one numeric column from which a fit's treatments are made, in a named list.
continuous_dose <- function(fit) {
  spec <- fit$spec
  columns <- c(spec$sources, spec$frame)
  name <- unique(unlist(lapply(spec$treatments, function(treatment) {
    expression <- variables(terms(fit))[[match(treatment, names(spec$frame))]]
    intersect(symbols_in(expression), names(spec$sources)) %or% treatment
  })))
  if (length(name) != 1 || !is.numeric(columns[[name]]) || length(unique(columns[[name]])) < 3) {
    abort("unsupported", "a dose-response plot needs one continuous treatment; use which = \"curves\"")
  }
  columns[name]
}
