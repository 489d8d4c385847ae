#' Plots with ggplot2
#'
#' `ggplot2::autoplot()` draws what [plot()] does, as an object to which layers and themes can be added.
#'
#' @param object The result of [iv_curves()], [iv_compare()], [test_constant()], [iv_bounds()] or
#'   [iv_sensitivity()]; or a fit, whose curves are drawn or, if it has none, its estimating function.
#' @param difference Whether to draw the differences between curves.
#' @param overlay Other curves, to draw dashed.
#' @param type Which bounds to draw, as in [plot.iv_bounds()].
#' @param ... Not used.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000))
#' ggplot2::autoplot(iv_curves(fit))
#' ggplot2::autoplot(iv_compare(fit))
#' @name ivsurv_autoplot
NULL

# ggplot2 defines .data when it evaluates aes().
utils::globalVariables(".data")

# nolint start: object_name_linter. It does not know this generic.

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_curves <- function(object, difference = FALSE, overlay = NULL, ...) {
  shown <- shown_curves(object, difference, overlay)
  # Puts a list of curves into one table, with a column that names the curve.
  stacked <- function(curves) {
    names <- factor(names(shown$curves), names(shown$curves))
    do.call(rbind, Map(data.frame, curve = rep_len(names, length(curves)), from_start(curves, shown$start)))
  }
  table <- stacked(shown$curves)
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$estimate, colour = .data$curve, fill = .data$curve)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), alpha = 0.2, colour = NA) +
    ggplot2::geom_line() +
    (if (!is.null(overlay)) ggplot2::geom_line(data = stacked(shown$overlay), linetype = 2, show.legend = FALSE)) +
    (if (difference) ggplot2::geom_hline(yintercept = 0, linetype = 3)) +
    ggplot2::scale_colour_manual(NULL, values = colours(length(shown$curves)), aesthetics = c("colour", "fill")) +
    ggplot2::labs(x = "Time", y = shown$label)
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_compare <- function(object, ...) {
  ratio <- compares_ratios(object)
  table <- as.data.frame(object)
  in_order <- function(x) factor(x, unique(x))
  labels <- paste0(comparison_labels(object), ifelse(is.na(table$estimate), " (no estimate)", ""))
  table$label <- factor(labels, rev(unique(labels)))
  table$subgroup <- in_order(paste0(table$subgroup, " (n = ", table$n, ")"))
  ggplot2::ggplot(table, ggplot2::aes(.data$estimate, .data$label, colour = in_order(.data$method))) +
    ggplot2::geom_vline(xintercept = as.numeric(ratio), linetype = 3) +
    ggplot2::geom_pointrange(ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high), na.rm = TRUE) +
    ggplot2::facet_wrap("subgroup", ncol = 1, scales = "free_y") +
    (if (ratio) ggplot2::scale_x_log10()) +
    ggplot2::coord_cartesian(xlim = range(comparison_limits(object), finite = TRUE)) +
    ggplot2::scale_colour_manual(values = colours(length(unique(table$method))), guide = "none") +
    ggplot2::labs(x = attr(object, "scale"), y = NULL)
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.ivsurv_constancy <- function(object, ...) {
  titles <- constancy_titles(object)
  # Path 1 of each term is the observed process, and the others are simulated under a constant effect.
  paths <- do.call(rbind, lapply(names(titles), function(term) {
    values <- cbind(
      attr(object, "observed")[, term], matrix(attr(object, "examples")[, , term], nrow(attr(object, "observed")))
    )
    data.frame(title = titles[[term]], time = attr(object, "time"), path = c(col(values)), value = c(values))
  }))
  paths$title <- factor(paths$title, titles)
  ggplot2::ggplot(paths[paths$path > 1, ], ggplot2::aes(.data$time, .data$value, group = .data$path)) +
    ggplot2::geom_step(colour = "grey75") +
    ggplot2::geom_step(data = paths[paths$path == 1, ], colour = colours(1)) +
    ggplot2::facet_wrap("title") +
    ggplot2::labs(x = "Time", y = "Score process")
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_bounds <- function(object, type = NULL, ...) {
  shown <- shown_bounds(object, type)
  ggplot2::ggplot(shown, ggplot2::aes(.data$time)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), fill = colours(1, 0.2)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = colours(1, 0.4)) +
    ggplot2::geom_hline(yintercept = 0, linetype = 3) +
    ggplot2::labs(x = "Time", y = attr(shown, "label"))
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.iv_sensitivity <- function(object, ...) {
  labels <- sensitivity_labels(object)
  ggplot2::ggplot(shown_sensitivity(object), ggplot2::aes(.data$direct, .data$estimate)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), fill = colours(1, 0.2)) +
    ggplot2::geom_line(colour = colours(1)) +
    ggplot2::geom_hline(yintercept = 0, linetype = 3) +
    ggplot2::annotate("point", x = unname(attr(object, "tipping")), y = 0, shape = c(16, 1, 1), na.rm = TRUE) +
    ggplot2::labs(x = labels$xlab, y = labels$ylab)
}

#' @rdname ivsurv_autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.ivsurv_fit <- function(object, ...) {
  switch(object$spec$facts$plot %||% if (is.null(object$spec$courses)) "" else "varying",
    varying = ggplot_varying(object),
    counterfactual = ggplot_counterfactual(object),
    profile = ggplot_profile(object),
    ggplot2::autoplot(if (is.null(object$method)) test_constant(object) else iv_curves(object), ...)
  )
}
# nolint end

# The Kaplan-Meier curves by arm that plot() draws for ivaft(), with a panel for each of counterfactual_tables().
ggplot_counterfactual <- function(fit) {
  table <- do.call(rbind, Map(function(table, title) {
    data.frame(title, rbind(data.frame(arm = unique(table$arm), time = 0, survival = 1), table))
  }, counterfactual_tables(fit), unname(counterfactual_titles)))
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$survival, colour = .data$arm)) +
    ggplot2::geom_step() +
    ggplot2::facet_wrap("title") +
    ggplot2::scale_colour_manual(NULL, values = colours(2)) +
    ggplot2::labs(x = "Time", y = "Survival")
}

# The estimating function against the treatment's coefficient. The estimate is where it crosses 0.
ggplot_profile <- function(fit) {
  ggplot2::ggplot(profile_table(fit), ggplot2::aes(.data$coefficient, .data$equation)) +
    ggplot2::geom_line(colour = colours(1)) +
    ggplot2::geom_hline(yintercept = 0, linetype = 3) +
    ggplot2::labs(x = paste("Coefficient of", fit$spec$treatment_columns[1]), y = "Estimating function")
}

# Each hazard ratio that changes with time, with its pointwise interval.
ggplot_varying <- function(fit) {
  table <- varying_curves(fit)
  ggplot2::ggplot(table[!is.na(table$estimate), ], ggplot2::aes(.data$time, .data$estimate)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), fill = colours(1, 0.2)) +
    ggplot2::geom_path(colour = colours(1)) +
    ggplot2::geom_hline(yintercept = 1, linetype = 3) +
    ggplot2::facet_wrap("term", scales = "free_y") +
    ggplot2::scale_y_log10() +
    ggplot2::labs(x = "Time", y = "Hazard ratio")
}
