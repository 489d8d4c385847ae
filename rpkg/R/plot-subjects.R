# The figure of the subjects' weights, and the table of subjects that it shares with the figure of uptake.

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

# The figure of each subject's weight against their last follow-up time, coloured by treatment.
weights_figure <- function(fit) {
  weights <- query(fit, "weights")$weights
  subjects <- subject_table(fit)
  y <- fit$spec$frame[[1]]
  time <- y[, ncol(y) - 1]
  if (fit$nsubject < fit$n) time <- ave(time, fit$spec$frame[["(id)"]], FUN = max)
  table <- data.frame(time = time[subjects$rows], weight = weights[subjects$rows], group = subjects$group)
  # More than 5,000 points would only darken the picture. Those drawn are evenly spaced in rank, with both extremes.
  shown <- table[order(table$weight)[round(seq(1, nrow(table), length.out = min(nrow(table), 5000)))], ]
  layers <- list(point_layer(shown, "time", "weight", "group", cex = 0.6, alpha = 0.4), rule_layer("y", 0))
  new_figure(layers, "Follow-up time", paste0("Weight (", fit$method, ")"), table, levels(table$group))
}
