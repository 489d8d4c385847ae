# The plots of a fit's subjects by treatment group: their weights, and their instrument.

# What the plots need of each subject, as a list of:
# - `rows`, the subject's row in the model frame, which is its earliest if it has several;
# - `weights`, the case weights, and `instruments`, a list of the instruments' columns;
# - `group`, a factor that says whether the first treatment is above its median. If no value is, the cut is at the
#   second highest value, so a binary treatment always gives its own two groups.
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

# Draws each subject's weight against their last follow-up time, coloured by treatment, and returns those values.
plot_weights <- function(fit, ...) {
  weights <- query(fit, "weights")$weights
  subjects <- subject_table(fit)
  y <- fit$spec$frame[[1]]
  time <- y[, ncol(y) - 1]
  if (fit$nsubject < fit$n) time <- ave(time, fit$spec$frame[["(id)"]], FUN = max)
  table <- data.frame(time = time[subjects$rows], weight = weights[subjects$rows], group = subjects$group)
  # More than 5,000 points would only darken the picture. Those drawn are evenly spaced in rank, with both extremes.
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

# Draws the first instrument's distribution in each treatment group: as bars if it has at most 10 values, and
# otherwise as densities. It returns the proportions or the densities.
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
