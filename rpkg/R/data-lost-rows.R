# The check that rows are not lost to missing values more often at some values of an instrument than at others. The
# library never sees those rows, so the check is made here. docs/methods.md gives its formulas.
#
# A "split" divides the rows in two by one instrument. The rows "inside" it have one level of a factor, or a number
# above a cut, and the others are "outside". Each split is tested, with a Bonferroni correction for their number.

# The significance level at which the check warns.
lost_rows_level <- 0.001

# The largest number of splits that are tested again with adjustment for covariates and clusters.
most_adjusted_splits <- 5

# The largest number of rows from which an instrument's quartiles are estimated.
quartile_rows <- 1000

# A factor with more levels than this is not given indicators in the adjusted test.
most_indicator_levels <- 100

# The share of rows that missing genotypes may remove without a warning.
most_lost_to_calls <- 0.05

# `frame` is the model frame with all of its rows, and `lost` marks those that are about to be dropped. Warns if the
# losses differ by an instrument, or if missing genotypes cause many. Returns the table `lost.rows` of the fit's checks.
check_lost_rows <- function(frame, lost, spec) {
  if (!any(spec$excluded)) {
    return(NULL)
  }
  weights <- numeric_extra(frame, "weights", spec$labels$weights)
  if (has_zeros(weights)) {
    counted <- which(is.na(weights) | weights != 0)
    frame <- frame_rows(frame, counted)
    lost <- lost[counted]
  }
  instruments <- instrument_columns(frame, spec)
  warn_of_missing_calls(instruments, lost)
  splits <- do.call(rbind, Map(count_splits, instruments, seq_along(instruments), list(lost)))
  if (is.null(splits) || !any(lost)) {
    return(NULL)
  }
  p_values <- pmin(nrow(splits) * fisher_p_values(splits), 1)
  suspects <- which(p_values < lost_rows_level & is_material_loss(splits))
  # The adjusted test is much slower, so it is run only on the most significant splits that would otherwise warn.
  adjusted <- rep(NA_real_, nrow(splits))
  for (k in utils::head(suspects[order(p_values[suspects])], most_adjusted_splits)) {
    inside <- is_inside(instruments[[splits[k, "instrument"]]], splits[k, "cut"])
    adjusted[k] <- min(nrow(splits) * adjusted_p_value(splits[k, , drop = FALSE], inside, lost, frame, spec), 1)
    if (adjusted[k] < lost_rows_level) break
  }
  shown <- order(adjusted, p_values)[1]
  split <- as.list(splits[shown, ])
  instrument <- instruments[[split$instrument]]
  groups <- describe_split(instrument, split, lost)
  table <- list2DF(list(
    group = groups, rows = c(split$inside, split$outside), lost = c(split$lost_inside, split$lost_outside),
    share = c(split$lost_inside / split$inside, split$lost_outside / split$outside),
    p.value = rep(unname(p_values[shown]), 2), p.adjusted = rep(adjusted[shown], 2)
  ))
  if (isTRUE(adjusted[shown] < lost_rows_level)) {
    warn_of_lost_rows(table, frame, which(lost & !is.na(is_inside(instrument, split$cut))), sum(lost), spec$labels)
  }
  table
}

# One entry for each column of each instrument, with the `cuts` at which it is split in two. A factor is split into each
# level and the rest. Numbers are split at their quartiles. A matrix is not copied: `column` says which column is meant.
instrument_columns <- function(frame, spec) {
  unlist(recursive = FALSE, lapply(variables_only_in(spec$first, spec$excluded), function(name) {
    x <- strip_labels(frame[[name]])
    if (is.character(x)) x <- factor(x)
    if (inherits(x, "integer64")) x <- as.numeric(x)
    if (!typeof(x) %in% c("logical", "integer", "double")) {
      return(NULL)
    }
    names <- if (NCOL(x) > 1) paste0(name, colnames(x) %||% seq_len(ncol(x))) else name
    lapply(seq_along(names), function(column) {
      instrument <- list(name = names[column], variable = name, x = x, column = column)
      c(instrument, list(cuts = if (is.factor(x)) seq_len(nlevels(x) - 1) else quartile_cuts(instrument)))
    })
  }))
}

# Some rows of one entry of instrument_columns(), as a bare vector. A factor gives its codes.
instrument_values <- function(instrument, rows = seq_len(NROW(instrument$x))) {
  .subset(instrument$x, rows + (instrument$column - 1) * NROW(instrument$x))
}

# The cuts of a numeric instrument, which are the quartiles of a sample of its rows. Steps of the golden ratio spread
# the sample evenly, and follow no period in the data. A quartile that equals the largest value is replaced by the next
# value down, so that some rows lie above it. If the sample is constant, the one cut is the minimum of all rows.
quartile_cuts <- function(instrument) {
  n <- NROW(instrument$x)
  rows <- if (n <= quartile_rows) seq_len(n) else ceiling(n * (seq_len(quartile_rows) * (sqrt(5) - 1) / 2) %% 1)
  values <- as.double(instrument_values(instrument, rows))
  values <- sort.int(values[!is.na(values)], method = "quick")
  below_top <- sum(values < values[length(values)])
  if (below_top == 0 && n > quartile_rows) {
    return(min(instrument_values(instrument), Inf, na.rm = TRUE))
  }
  unique(values[pmin(ceiling(length(values) * 1:3 / 4), below_top)])
}

# A matrix with a row for each split of an instrument: the instrument's `number`, the cut, how many rows are inside and
# outside, and how many of each are lost. Rows in which the instrument itself is missing are in neither. It is NULL if
# no split has rows on both sides.
count_splits <- function(instrument, number, lost) {
  counts <- .Call(c_count_between, instrument$x, instrument$column, as.double(instrument$cuts), lost)
  totals <- colSums(counts)
  if (is.factor(instrument$x)) {
    cuts <- which(counts[, 1] > 0)
    if (length(cuts) == 2) cuts <- cuts[2]
    inside <- counts[cuts, , drop = FALSE]
  } else {
    cuts <- instrument$cuts
    inside <- outer(seq_along(cuts), seq_len(nrow(counts)), "<") %*% counts
  }
  proper <- inside[, 1] > 0 & inside[, 1] < totals[1]
  if (any(proper)) {
    cbind(
      instrument = number, cut = cuts, inside = inside[, 1], lost_inside = inside[, 2],
      outside = totals[1] - inside[, 1], lost_outside = totals[2] - inside[, 2]
    )[proper, , drop = FALSE]
  }
}

# Whether each row is inside the split at `cut`. It is NA where the instrument is missing.
is_inside <- function(instrument, cut) {
  if (is.factor(instrument$x)) instrument_values(instrument) == cut else instrument_values(instrument) > cut
}

# Fisher's exact test of each split, as twice the smaller tail. The counts are first divided by a design effect.
fisher_p_values <- function(splits, design_effect = 1) {
  n <- round(splits / design_effect)
  tail <- function(at, lower) phyper(at, n[, "inside"], n[, "outside"], n[, "lost_inside"] + n[, "lost_outside"], lower)
  2 * pmin(tail(n[, "lost_inside"], TRUE), tail(n[, "lost_inside"] - 1, FALSE))
}

# Whether two proportions differ by more than 0.1 in Cohen's h = 2 |asin(sqrt(a)) - asin(sqrt(b))|. That is about the
# difference between 0 and 0.25%, between 3% and 5%, or between 50% and 55%.
shares_differ <- function(a, b) 2 * abs(asin(sqrt(a)) - asin(sqrt(b))) > 0.1

# Whether the difference at each split is large enough to matter. It is if shares_differ() says so, or if one side loses
# 50 or more rows and more than ten times the other's share.
is_material_loss <- function(splits) {
  inside <- splits[, "lost_inside"] / splits[, "inside"]
  outside <- splits[, "lost_outside"] / splits[, "outside"]
  shares_differ(inside, outside) | (splits[, "lost_inside"] >= 50 & inside > 10 * outside) |
    (splits[, "lost_outside"] >= 50 & outside > 10 * inside)
}

# The p-value of one split, allowing for subjects, clusters, strata and covariates. It is 1 if the strata and covariates
# explain the difference, since the model compares rows only at equal values of those.
adjusted_p_value <- function(split, inside, lost, frame, spec) {
  rows <- which(!is.na(inside))
  both <- cbind(inside[rows], lost[rows]) + 0
  residuals <- covariate_residuals(both, frame, rows, spec)
  squares <- colSums(residuals^2)
  if (min(squares) < 1e-8) {
    return(1)
  }
  score <- sum(residuals[, 1] * residuals[, 2])
  difference <- score / squares[1]
  crude <- split[, "lost_inside"] / split[, "inside"] - split[, "lost_outside"] / split[, "outside"]
  shares <- pmin(pmax(mean(both[, 2]) + difference * (0:1 - mean(both[, 1])), 0), 1)
  if (difference / crude < 0.5 && !shares_differ(shares[1], shares[2])) {
    return(1)
  }
  effect <- design_effect(residuals, lapply(compact(list(frame$`(id)`, frame$`(cluster)`)), `[`, rows))
  variance <- effect * prod(squares) / attr(residuals, "df")
  max(fisher_p_values(split, effect), 2 * pnorm(-abs(score) / sqrt(variance)))
}

# The residuals of y's columns from a linear regression, in some rows of the frame, on the strata, the covariates and
# any given propensity. A variable that has missing values in those rows is left out.
covariate_residuals <- function(y, frame, rows, spec) {
  strata <- strata_names(spec$outcome, spec$first)
  covariates <- c(
    variables_in(spec$outcome, spec$roles == "covariate"), if (length(spec$weighting)) regressor_names(spec$weighting),
    intersect("(propensity)", names(frame))
  )
  columns <- lapply(unclass(frame)[union(strata, covariates)], function(x) take_rows(strip_labels(x), rows))
  columns <- Filter(function(x) is.atomic(x) && !anyNA(x), columns)
  # The factor with the most levels, or the strata, are removed by subtracting means, and so need no indicators.
  levels <- vapply(columns, function(x) if (is.factor(x) || is.character(x)) length(unique(x)) else 0, 0)
  absorbed <- intersect(strata, names(columns)) %or% names(which.max(levels[levels > 0]))
  groups <- if (length(absorbed)) do.call(paste, unname(lapply(columns[absorbed], label_codes))) else rep(1, nrow(y))
  groups <- match(groups, unique(groups))
  centred <- function(x) x - (rowsum(x, groups) / tabulate(groups))[groups, , drop = FALSE]
  x <- lapply(columns[setdiff(names(columns)[levels <= most_indicator_levels], absorbed)], function(x) {
    if (is.factor(x) || is.character(x)) outer(x, unique(x)[-1], "==") else unclass(x)
  })
  x <- do.call(cbind, c(list(numeric(nrow(y))), Filter(function(x) all(is.finite(x)), x)))
  regression <- .lm.fit(centred(x), centred(y))
  structure(regression$residuals, df = max(nrow(y) - max(groups) - regression$rank, 1))
}

# The factor by which correlation within groups raises the variance of sum(z * e), where z and e are the columns of
# `residuals`. Each grouping is nested in the next. A row whose group is missing counts as a group of its own.
design_effect <- function(residuals, groupings) {
  squares <- colSums(residuals^2)
  inner <- c(squares, nrow(residuals))
  effect <- 1
  for (labels in lapply(groupings, strip_labels)) {
    groups <- ifelse(is.na(labels), -seq_along(labels), match(labels, labels))
    # Sums of z z, e e and 1 over the pairs of rows that share this group and no smaller one.
    within <- colSums(rowsum(cbind(residuals, 1), groups, reorder = FALSE)^2)
    pairs <- within - inner
    if (all(pairs > 0)) {
      correlation <- min(pairs[2] / pairs[3] / (squares[2] / nrow(residuals)), 1)
      effect <- effect + correlation * pairs[1] / squares[1]
    }
    inner <- within
  }
  unname(effect)
}

# Names the rows inside a split, and then those outside it.
describe_split <- function(instrument, split, lost) {
  x <- instrument$x
  if (is.factor(x)) {
    others <- setdiff(which(tabulate(x, nlevels(x)) > 0), split$cut)
    rest <- if (length(others) == 1) paste("=", levels(x)[others]) else paste("!=", levels(x)[split$cut])
    return(paste(instrument$name, c(paste("=", levels(x)[split$cut]), rest)))
  }
  if (is.logical(x)) {
    return(paste(instrument$name, "=", c(TRUE, FALSE)))
  }
  # A numeric instrument whose values are the cut and the cut + 1 is named by those values.
  ends <- split$cut + 0:1
  counts <- .Call(c_count_between, x, instrument$column, c(rbind(ends - 1e-8, ends)), lost)[, 1]
  is_binary <- sum(counts[c(2, 4)]) == sum(counts)
  paste(instrument$name, if (is_binary) paste("=", rev(ends)) else paste(c(">", "<="), signif(split$cut, 6)))
}

# Raises the warning for the split in `table`, and names the columns that have the missing values. `rows` are the lost
# rows whose instrument is known, out of `total` lost rows.
warn_of_lost_rows <- function(table, frame, rows, total, labels) {
  y <- unclass(frame[[1]])[rows, , drop = FALSE]
  has_na <- vapply(unclass(frame)[-1], function(x) anyNA(take_rows(x, rows)), NA)
  response <- vapply(response_columns(frame), names, "")[colSums(is.na(y)) > 0]
  missing <- c(response, column_labels(setdiff(names(which(has_na)), "(row)"), labels))
  shares <- sprintf(
    "%s%% (%.0f of %.0f) where %s", as.character(signif(100 * table$share, 3)), table$lost, table$rows, table$group
  )
  warn(
    "lost_rows", "the share of rows dropped for missing values differs by the instrument: ",
    shares[1], ", but ", shares[2],
    if (total > length(rows)) paste0("; in ", total - length(rows), " more the instrument itself is missing"),
    ". The rows that remain are no longer a randomised comparison, so the estimate may be biased.",
    if (length(missing)) paste0(" Values are missing in ", backticks(missing), "."),
    if ("entry" %in% names(response)) " Surv() makes a start missing if it is not before its stop.",
    " Fill in the values that are known (a blank may stand for 0), impute the others, or leave an incomplete ",
    "covariate out of the model"
  )
}

# Warns if many rows are lost because each of several variants lacks a few calls. Entries of instrument_columns() are
# taken for variants if they have numbers from 0 to 2, and if some of those are above 1.
warn_of_missing_calls <- function(instruments, lost) {
  incomplete <- Filter(x = instruments, function(instrument) {
    g <- if (length(instruments) > 1 && is.numeric(instrument$x)) instrument_values(instrument)
    anyNA(g) && all(g >= 0 & g <= 2, na.rm = TRUE)
  })
  without_call <- FALSE
  highest <- 0
  for (variant in incomplete) {
    g <- instrument_values(variant)
    without_call <- without_call | is.na(g)
    highest <- max(highest, g, na.rm = TRUE)
  }
  dropped <- sum(lost & without_call)
  if (length(incomplete) < 2 || highest <= 1 || dropped <= most_lost_to_calls * length(lost)) {
    return()
  }
  filled <- "replace(g, is.na(g), mean(g, na.rm = TRUE))"
  first <- incomplete[[1]]
  warn(
    "lost_rows", dropped, " of ", length(lost), " rows (", round(100 * dropped / length(lost)), "%) are dropped for ",
    "missing calls in ", length(incomplete), " variants. To keep them, give each missing call its variant's mean: ",
    if (is.matrix(first$x)) {
      paste0("use apply(as.matrix(", first$variable, "), 2, function(g) ", filled, ") as the instruments")
    } else {
      paste0("use ", filled, " in place of each variant g, such as ", backticks(first$variable))
    }
  )
}
