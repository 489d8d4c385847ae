# The figure of the instruments: how the uptake of treatment changes with each.

# The figure of the uptake of treatment at each value of each instrument, with a panel for each treatment. A binary
# treatment has bars for the percentage treated, and any other has its mean, with a 95% interval.
instrument_figure <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  subjects <- subject_table(fit)
  table <- uptake_table(fit, subjects)
  crowded <- sum(table$panel == table$panel[1]) > 40
  shown <- if (crowded) extreme_uptake(table) else every_uptake(table)
  new_figure(
    shown$layers, unique(table$panel), NULL, instrument_distribution(fit, subjects), shown$series, shapes = 15,
    panels = unique(table$panel), titles = FALSE, xlim = if (all(table$binary)) c(0, 100), rows = shown$rows,
    ignores = c("ylim", "beside", "border", "horiz", "names.arg", "space")
  )
}

# The `rows` and `layers` that show every row of an uptake_table(), with its figures beside it.
every_uptake <- function(table) {
  counts <- paste0(format_fixed(table$treated, 0), "/", table$n, " (", format_percent(table$estimate / 100), ")")
  means <- format_interval(table$estimate, table$conf.low, table$conf.high, by_row = anyDuplicated(table$group) > 0)
  lines <- data.frame(table, text = ifelse(table$binary, counts, means), heading = FALSE)
  headings <- lines[!duplicated(table$panel), ]
  headings[c("group", "heading")] <- list("", TRUE)
  headings$text <- ifelse(headings$binary, "Treated/all (%)", interval_heading("Mean", 0.95))
  lines <- rbind(headings, lines)
  lines <- lines[order(in_order(lines$panel)), ]
  rows <- figure_rows(lines$group, lines$text, lines$heading, spaced = !duplicated(lines[c("panel", "instrument")]))
  rows$panel <- lines$panel
  table$position <- rows$position[!rows$heading]
  bars <- data.frame(table, xmin = 0, xmax = table$estimate, ymin = table$position - 0.35, ymax = table$position + 0.35)
  list(
    rows = rows,
    layers = list(bar_layer(bars[table$binary, ], alpha = 0.8), interval_layer(table[!table$binary, ], "position"))
  )
}

# The `rows`, `layers` and `series` for an uptake_table() that is too long to show in full. Each instrument has one
# row, with the uptake in its first and its last group.
extreme_uptake <- function(table) {
  line <- cumsum(!duplicated(table[c("panel", "instrument")]))
  first <- !duplicated(line)
  rows <- data.frame(figure_rows(table$instrument[first]), panel = table$panel[first])
  table$position <- rows$position[line] + ifelse(first, 0.15, -0.15)
  table$end <- factor(first, c(TRUE, FALSE), c("Lowest values", "Highest values"))
  ends <- table[first | !duplicated(line, fromLast = TRUE), ]
  list(rows = rows, layers = list(interval_layer(ends, "position", "end")), series = levels(table$end))
}

# The uptake of each treatment in each group of subjects that an instrument defines. It is a data frame of:
# - `panel`, which names the treatment, and whether that is `binary`;
# - the `instrument`, the `group` of its values, and the group's number of subjects `n`, of whom `treated` were treated;
# - `estimate`, the weighted percentage treated or mean treatment, with the limits `conf.low` and `conf.high`.
#
# A subject with several rows is treated if any row is. A treatment that is not binary is taken from the first row.
uptake_table <- function(fit, subjects) {
  frame <- fit$spec$frame
  groups <- instrument_groups(fit$spec, subjects$instruments, subjects$rows)
  cluster <- frame[["(cluster)"]][subjects$rows] %||% subjects$rows
  treatments <- role_columns(fit$spec, "treatments")
  do.call(rbind, unname(Map(function(x, name) {
    binary <- all(x == 0 | x == 1)
    repeated <- binary && fit$nsubject < fit$n
    x <- (if (repeated) ave(x, frame[["(id)"]], FUN = max) else x)[subjects$rows]
    treated <- (if (length(treatments) == 1) coded_labels(fit$spec, "treatments")[2]) %||% name
    panel <- if (binary) paste0("Percentage ", if (repeated) "ever ", "with ", treated) else paste("Mean of", name)
    means <- lapply(unname(groups), group_means, x = x, weights = subjects$weights, cluster = cluster)
    table <- data.frame(panel, binary, instrument = rep(names(groups), vapply(means, nrow, 0)), do.call(rbind, means))
    columns <- c("estimate", "conf.low", "conf.high")
    if (binary) table[columns] <- 100 * table[columns]
    table
  }, treatments, names(treatments))))
}

# The weighted mean of `x` in each level of the factor `group`, with a 95% interval that allows for clusters.
group_means <- function(group, x, weights, cluster) {
  total <- function(values) c(rowsum(values, group))
  estimate <- total(weights * x) / total(weights)
  influence <- weights * (x - estimate[group]) / total(weights)[group]
  se <- vapply(split(seq_along(x), group), function(rows) {
    sums <- rowsum(influence[rows], cluster[rows], reorder = FALSE)
    sqrt(length(sums) * var(c(sums)))
  }, 0, USE.NAMES = FALSE)
  limits <- wald_table(estimate, se, 0.95, Inf)[c("conf.low", "conf.high")]
  data.frame(group = levels(group), n = tabulate(group), treated = total(x), estimate, limits, row.names = NULL)
}

# A factor for each instrument, whose levels are such as "z = 1". An instrument with more than six values is cut at its
# quintiles. The indicator columns of a factor are put together again, so that each of its levels is a group.
instrument_groups <- function(spec, columns, rows) {
  variables <- lapply(spec$frame[spec$instruments], function(x) if (!is.matrix(x)) x[rows])
  if (length(variables) == 0 || any(lengths(variables) == 0)) variables <- columns
  Map(function(x, name) {
    coding <- spec$coding[[name]]
    if (!is.null(coding)) x <- binary_factor(x, coding$labels)
    if (is.numeric(x) && length(unique(x)) > 6) {
      bin <- findInterval(x, unique(quantile(x, 1:4 / 5, names = FALSE, type = 1)), left.open = TRUE)
      ends <- lapply(c(min, max), function(end) tick_labels(signif(tapply(x, bin, end), 3)))
      return(factor(bin, labels = make.unique(paste(name, "from", ends[[1]], "to", ends[[2]]))))
    }
    x <- droplevels(as.factor(if (is.numeric(x)) signif(x, 7) else x))
    `levels<-`(x, paste(name, "=", levels(x)))
  }, variables, names(variables))
}

# The first instrument's distribution in each treatment group, which plot() returns for the figure of uptake: as
# proportions if the instrument has at most 10 values, and otherwise as densities.
instrument_distribution <- function(fit, subjects) {
  group <- subjects$group
  instrument <- subjects$instruments[[1]]
  if (length(unique(instrument)) <= 10) {
    shares <- proportions(tapply(subjects$weights, list(group, instrument), sum, default = 0), 1)
    colnames(shares) <- coded_labels(fit$spec, "instruments") %||%
      paste(names(subjects$instruments)[1], "=", signif(as.numeric(colnames(shares)), 3))
    return(shares)
  }
  lapply(split(seq_along(group), group), function(rows) {
    density(instrument[rows], bw.nrd0(instrument), weights = proportions(subjects$weights[rows]))
  })
}
