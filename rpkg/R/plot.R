#' Plot a fit
#'
#' @param x A fit from [ivcox()], [addhaz()] or [ivaddhaz()].
#' @param which What to draw; several give a panel each.
#'
#' * `"curves"`, the default for an IV fit: the result of [iv_curves()].
#' * `"weights"`: the method's own weights against follow-up time.
#' * `"instrument"`: the instrument's distribution by treatment.
#' * `"profile"`: the estimating function and the objective along the treatment's coefficient,
#'   with the others estimated anew. `"marginal"` has no objective, so minus half its
#'   Anderson-Rubin statistic is drawn.
#' * `"bootstrap"`: the replicates of the treatment's coefficient, or of the first.
#' * `"cumulative"`: the result of [cumulative_coef()], the default for [addhaz()] with [tv()] terms.
#' * `"constancy"`: the result of [test_constant()], the default for [addhaz()] without them.
#' @param ... Passed to [plot()].
#' @return What was drawn, invisibly.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' plot(fit)
#' plot(fit, which = c("weights", "instrument"))
#' plot(fit, which = "profile")
#' @export
plot.ivsurv_fit <- function(x, which = NULL, ...) {
  drawers <- list(
    curves = function(fit, ...) plot(iv_curves(fit), ...), weights = plot_weights, instrument = plot_instrument,
    profile = plot_profile, bootstrap = plot_bootstrap, cumulative = plot_cumulative,
    constancy = function(fit, ...) plot(test_constant(fit), ...)
  )
  which <- which %||% if (!is.null(x$method)) "curves" else if (is.null(x$cumulative)) "constancy" else "cumulative"
  which <- vapply(which, choose_one, "", names(drawers), "which")
  counts <- c(profile = 2, cumulative = length(x$cumulative) - 1, constancy = length(x$coefficients))[which]
  drawn <- in_panels(which, function(name) drawers[[name]](x, ...), sum(ifelse(is.na(counts), 1, counts)))
  invisible(if (length(drawn) == 1) drawn[[1]] else drawn)
}

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
colours <- function(count, alpha = 1) {
  grDevices::adjustcolor(rep_len(grDevices::palette.colors(8, "Okabe-Ito")[c(6, 7, 4, 8, 2, 3, 1)], count), alpha)
}

# Lays out panels, unless the user or a caller already has.
in_panels <- function(items, draw, panels = length(items)) {
  if (panels > 1 && all(graphics::par("mfrow") == 1)) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(min(panels, 9))))
    on.exit(graphics::par(before))
  }
  lapply(items, draw)
}

# An empty plot that spans some values. The user's arguments override the defaults.
new_plot <- function(x, y, defaults, ...) {
  span <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  do.call(plot, utils::modifyList(c(span, defaults), list(...)))
}

# Draws estimates with their intervals, which at time 0 have the value `start`.
draw_bands <- function(curves, start, corner, defaults, ...) {
  curves <- lapply(curves, function(curve) {
    curve <- curve[!is.na(curve$estimate), c("time", "estimate", "conf.low", "conf.high")]
    rbind(if (all(curve$time > 0)) c(0, start, start, start), curve[order(curve$time), ])
  })
  all <- do.call(rbind, curves)
  values <- range(all[-1], finite = TRUE)
  headroom <- if (identical(corner, "topleft")) values[2] + 0.08 * length(curves) * diff(values)
  new_plot(all$time, c(values, headroom), c(list(xlab = "Time"), defaults), ...)
  for (k in seq_along(curves)) {
    curve <- curves[[k]]
    graphics::polygon(
      c(curve$time, rev(curve$time)), c(curve$conf.low, rev(curve$conf.high)), col = colours(k, 0.2)[k], border = NA
    )
    graphics::lines(curve$time, curve$estimate, col = colours(k)[k], lwd = 2)
  }
  if (!is.null(corner)) graphics::legend(corner, names(curves), col = colours(length(curves)), lwd = 2, bty = "n")
}

plot_cumulative <- function(fit, ...) {
  table <- cumulative_coef(fit)
  in_panels(unique(table$term), function(term) {
    draw_bands(list(table[table$term == term, ]), 0, NULL, list(ylab = "Cumulative coefficient", main = term), ...)
    graphics::abline(h = 0, lty = 3)
  })
  table
}

# The subjects split by treatment, as a factor with its levels in words.
treatment_groups <- function(subjects) {
  upper <- halves(subjects$treatments[1], subjects$labels$treatments)
  lower <- subjects$labels$treatments[1] %||% sub("= 1$", "= 0", sub(" > ", " <= ", names(upper), fixed = TRUE))
  factor(upper[[1]], c(FALSE, TRUE), c(lower, names(upper)))
}

plot_weights <- function(fit, ...) {
  weights <- query(fit, "weights")$weights
  subjects <- subject_table(fit)
  y <- fit$spec$frame[[1]]
  time <- y[, ncol(y) - 1]
  if (fit$nsubject < fit$n) time <- ave(time, fit$spec$frame[["(id)"]], FUN = max)
  table <- data.frame(time = time[subjects$rows], weight = weights[subjects$rows], group = treatment_groups(subjects))
  # Past a few thousand, more points only darken the picture. The extremes always show.
  shown <- table[order(table$weight)[round(seq(1, nrow(table), length.out = min(nrow(table), 5000)))], ]
  headroom <- max(table$weight) + 0.12 * diff(range(table$weight))
  new_plot(
    table$time, c(0, table$weight, headroom), list(xlab = "Follow-up time", ylab = paste(fit$method, "weight")), ...
  )
  graphics::points(shown$time, shown$weight, pch = 16, cex = 0.6, col = colours(2, 0.4)[shown$group])
  graphics::abline(h = 0, lty = 3)
  graphics::legend("top", levels(table$group), col = colours(2), pch = 16, bty = "n", horiz = TRUE)
  table
}

plot_instrument <- function(fit, ...) {
  check_fit(fit, instrumented = TRUE)
  subjects <- subject_table(fit)
  group <- treatment_groups(subjects)
  instrument <- subjects$instruments[[1]]
  name <- names(subjects$instruments)[1]
  if (length(unique(instrument)) <= 10) {
    shares <- proportions(tapply(subjects$weights, list(group, instrument), sum, default = 0), 1)
    colnames(shares) <- subjects$labels$instruments %||% paste(name, "=", signif(as.numeric(colnames(shares)), 3))
    bars <- list(shares, beside = TRUE, col = colours(2), border = NA, ylim = c(0, 1.15), ylab = "Share of the group")
    do.call(graphics::barplot, utils::modifyList(bars, list(...)))
    graphics::legend("top", levels(group), fill = colours(2), border = NA, bty = "n", horiz = TRUE)
    return(shares)
  }
  densities <- lapply(split(seq_along(group), group), function(rows) {
    density(instrument[rows], bw.nrd0(instrument), weights = proportions(subjects$weights[rows]))
  })
  new_plot(instrument, c(0, 1.15 * unlist(lapply(densities, `[[`, "y"))), list(xlab = name, ylab = "Density"), ...)
  for (k in 1:2) graphics::lines(densities[[k]], col = colours(2)[k], lwd = 2)
  graphics::legend("top", levels(group), col = colours(2), lwd = 2, bty = "n", horiz = TRUE)
  densities
}

plot_profile <- function(fit, ...) {
  check_fit(fit, instrumented = TRUE)
  term <- fit$spec$treatment_columns[1]
  estimate <- unname(fit$coefficients[term])
  reach <- if (is.na(estimate)) {
    c(-2, 2) / sd(outcome_design(fit$spec)$values[[term]])
  } else {
    range(estimate + c(-4, 4) * standard_errors(fit)[[term]], fit$roots)
  }
  candidates <- seq(reach[1], reach[2], length.out = 41)
  profile <- query(fit, "profile", options = list(candidates = candidates))$profile
  table <- data.frame(coefficient = candidates, equation = profile[, 1], objective = profile[, 2])
  labels <- c(equation = "Estimating function", objective = "Objective")
  in_panels(names(labels)[colSums(is.finite(profile)) > 0], function(name) {
    new_plot(
      candidates, c(table[[name]], if (name == "equation") 0),
      list(xlab = paste("Coefficient of", term), ylab = labels[[name]]), ...
    )
    graphics::lines(candidates, table[[name]], col = colours(1), lwd = 2)
    graphics::abline(h = if (name == "equation") 0, v = fit$roots %||% estimate, lty = 3)
  })
  table
}

plot_bootstrap <- function(fit, ...) {
  if (is.null(fit$bootstrap)) abort("argument", "this plot needs a fit with variance = \"bootstrap\"")
  estimated <- names(which(!is.na(fit$coefficients)))
  term <- c(intersect(fit$spec$treatment_columns, estimated), estimated)[1]
  if (is.na(term)) abort("unsupported", "the model has no constant effect to draw")
  replicates <- fit$bootstrap[, term]
  bars <- list(
    replicates, breaks = 25, col = colours(1, 0.4), border = "white", main = "", xlab = paste("Coefficient of", term)
  )
  do.call(graphics::hist, utils::modifyList(bars, list(...)))
  graphics::abline(
    v = c(fit$coefficients[[term]], confint(fit, term, method = "percentile")), lty = c(1, 3, 3), lwd = c(2, 1, 1)
  )
  replicates
}

# Subsets of a table keep what its plot needs.
keep_attributes <- function(x, ...) {
  part <- NextMethod()
  own <- setdiff(names(attributes(x)), c("names", "row.names"))
  if (is.data.frame(part)) attributes(part)[own] <- attributes(x)[own]
  part
}

#' @export
`[.iv_curves` <- keep_attributes

#' @export
`[.iv_compare` <- keep_attributes

#' @export
`[.ivsurv_constancy` <- keep_attributes
