#' Plot a fit
#'
#' @param x A fit from [ivcox()], [addhaz()] or [ivaddhaz()].
#' @param which What to draw; several give a panel each.
#'
#' * `"curves"`, the default for most IV fits: the result of [iv_curves()].
#' * `"model_free"`: those, with the compliers' curves from no model dashed over them. If the model gives no
#'   such curves, as a cause-specific hazard gives no incidence, the compliers' are drawn alone.
#' * `"weights"`: the method's own weights against follow-up time.
#' * `"instrument"`: the instrument's distribution by treatment.
#' * `"profile"`: the estimating function and the objective along the treatment's coefficient,
#'   with the others estimated anew. `"marginal"` has no objective, so minus half its
#'   Anderson-Rubin statistic is drawn.
#' * `"bootstrap"`: the replicates of the treatment's coefficient, or of the first.
#' * `"cumulative"`: the result of [cumulative_coef()], the default for [addhaz()] with [tv()] terms
#'   and for `ivaddhaz(method = "g")`.
#' * `"counterfactual"`: each arm's survival had nobody been treated, and had nobody switched; the default for
#'   [ivaft()].
#' * `"constancy"`: the result of [test_constant()], the default for [addhaz()] without them.
#' @param ... Passed to [plot()]. `col`, `lty`, `lwd`, `pch` and `cex` may have a value for each curve or group.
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
    counterfactual = plot_counterfactual,
    model_free = plot_model_free,
    constancy = function(fit, ...) plot(test_constant(fit), ...)
  )
  which <- which %||% x$spec$facts$plot %||%
    if (!is.null(x$method)) "curves" else if (is.null(x$cumulative)) "constancy" else "cumulative"
  which <- vapply(which, choose_one, "", names(drawers), "which")
  counts <- c(
    profile = if (is.null(x$spec$facts$plot)) 2 else 1, cumulative = length(x$cumulative) - 1, counterfactual = 2,
    constancy = length(x$coefficients)
  )[which]
  drawn <- in_panels(which, function(name) drawers[[name]](x, ...), sum(ifelse(is.na(counts), 1, counts)))
  invisible(if (length(drawn) == 1) drawn[[1]] else drawn)
}

plot_model_free <- function(fit, ...) {
  model_free <- iv_curves(fit, model = FALSE)
  modelled <- tryCatch(iv_curves(fit, type = attr(model_free, "type")), ivsurv_unsupported = function(error) NULL)
  if (is.null(modelled)) plot(model_free, ...) else plot(modelled, overlay = model_free, ...)
}

plot_cumulative <- function(fit, ...) {
  table <- cumulative_coef(fit)
  in_panels(unique(table$term), function(term) {
    labels <- list(ylab = "Cumulative coefficient", main = term)
    draw_bands(list(table[table$term == term, ]), c(start_of_follow_up(fit), 0), NULL, labels, ...)
    graphics::abline(h = 0, lty = 3)
  })
  table
}

# Each subject's earliest row, or first, with its weight, its instruments and its half of the treatment.
subject_table <- function(fit) {
  spec <- fit$spec
  id <- spec$frame[["(id)"]]
  rows <- if (!is.null(id) && ncol(spec$frame[[1]]) == 3) order(spec$frame[[1]][, 1]) else seq_len(fit$n)
  if (!is.null(id)) rows <- sort(rows[!duplicated(id[rows])])
  treatment <- lapply(role_columns(spec, "treatments")[1], `[`, rows)
  x <- treatment[[1]]
  cut <- min(median(x), max(x[x < max(x)], -Inf))
  labels <- coded_labels(spec, "treatments")
  upper <- upper_group_labels(treatment, cut, labels)
  lower <- labels[1] %||% sub("= 1$", "= 0", sub(" > ", " <= ", upper, fixed = TRUE))
  list(
    rows = rows, weights = case_weights(spec$frame)[rows], group = factor(x > cut, c(FALSE, TRUE), c(lower, upper)),
    instruments = lapply(role_columns(spec, "instruments"), `[`, rows)
  )
}

plot_weights <- function(fit, ...) {
  weights <- query(fit, "weights")$weights
  subjects <- subject_table(fit)
  y <- fit$spec$frame[[1]]
  time <- y[, ncol(y) - 1]
  if (fit$nsubject < fit$n) time <- ave(time, fit$spec$frame[["(id)"]], FUN = max)
  table <- data.frame(time = time[subjects$rows], weight = weights[subjects$rows], group = subjects$group)
  # Past a few thousand, more points only darken the picture. The extremes always show.
  shown <- table[order(table$weight)[round(seq(1, nrow(table), length.out = min(nrow(table), 5000)))], ]
  headroom <- max(table$weight) + 0.12 * diff(range(table$weight))
  new_plot(
    table$time, c(0, table$weight, headroom), list(xlab = "Follow-up time", ylab = paste(fit$method, "weight")), ...
  )
  style <- line_styles(2, ..., defaults = list(cex = 0.6))
  own <- lapply(style, `[`, shown$group)
  graphics::points(shown$time, shown$weight, pch = own$pch, cex = own$cex, col = grDevices::adjustcolor(own$col, 0.4))
  graphics::abline(h = 0, lty = 3)
  graphics::legend("top", levels(table$group), col = style$col, pch = style$pch, bty = "n", horiz = TRUE)
  table
}

plot_instrument <- function(fit, ...) {
  fit <- checked_fit(fit, instrumented = TRUE)
  subjects <- subject_table(fit)
  group <- subjects$group
  instrument <- subjects$instruments[[1]]
  name <- names(subjects$instruments)[1]
  style <- line_styles(2, ...)
  if (length(unique(instrument)) <= 10) {
    shares <- proportions(tapply(subjects$weights, list(group, instrument), sum, default = 0), 1)
    colnames(shares) <- coded_labels(fit$spec, "instruments") %||%
      paste(name, "=", signif(as.numeric(colnames(shares)), 3))
    bars <- list(shares, beside = TRUE, col = colours(2), border = NA, ylim = c(0, 1.15), ylab = "Share of the group")
    do.call(graphics::barplot, utils::modifyList(bars, list(...)))
    graphics::legend("top", levels(group), fill = style$col, border = NA, bty = "n", horiz = TRUE)
    return(shares)
  }
  densities <- lapply(split(seq_along(group), group), function(rows) {
    density(instrument[rows], bw.nrd0(instrument), weights = proportions(subjects$weights[rows]))
  })
  new_plot(instrument, c(0, 1.15 * unlist(lapply(densities, `[[`, "y"))), list(xlab = name, ylab = "Density"), ...)
  for (k in 1:2) draw_line(densities[[k]]$x, densities[[k]]$y, style, k)
  line_legend("top", levels(group), style, horiz = TRUE)
  densities
}

profile_table <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  term <- fit$spec$treatment_columns[1]
  estimate <- unname(fit$coefficients[term])
  stepped <- !is.null(fit$interval)
  reach <- if (stepped) {
    if (all(is.finite(c(estimate, fit$interval)))) estimate + 2.5 * (fit$interval - estimate) else c(-2, 2)
  } else if (is.na(estimate)) {
    c(-2, 2) / sd(dense_columns(outcome_design(fit$spec)$values[term])[[1]])
  } else {
    range(estimate + c(-4, 4) * standard_errors(fit)[[term]], fit$roots)
  }
  candidates <- seq(reach[1], reach[2], length.out = if (stepped) 161 else 41)
  profile <- query(fit, "profile", options = list(candidates = candidates))$profile
  data.frame(coefficient = candidates, equation = profile[, 1], objective = profile[, 2])
}

plot_profile <- function(fit, ...) {
  table <- profile_table(fit)
  term <- fit$spec$treatment_columns[1]
  stepped <- !is.null(fit$interval)
  labels <- c(equation = if (stepped) "Log-rank statistic" else "Estimating function", objective = "Objective")
  in_panels(names(labels)[colSums(is.finite(as.matrix(table[-1]))) > 0], function(name) {
    new_plot(
      table$coefficient, c(table[[name]], if (name == "equation") 0),
      list(xlab = paste("Coefficient of", term), ylab = labels[[name]]), ...
    )
    draw_line(table$coefficient, table[[name]], line_styles(1, ...))
    graphics::abline(h = if (name == "equation") 0, v = fit$roots %||% fit$coefficients[term], lty = 3)
    if (stepped) graphics::abline(h = qnorm(c(0.025, 0.975)), v = fit$interval, lty = 3, col = "grey60")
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
`[.iv_balance` <- keep_attributes

#' @export
`[.iv_compare` <- keep_attributes

#' @export
`[.ivsurv_constancy` <- keep_attributes

#' @export
`[.iv_bounds` <- keep_attributes

#' @export
`[.iv_sensitivity` <- keep_attributes
