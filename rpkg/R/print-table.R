# How every table is printed: with rounded numbers, headings in words, and each estimate beside its interval. A table's
# data frame keeps its own columns, and as.data.frame() shows them. The print method of a new class can be one call
# of print_table().

# Prints a table's heading, and then its rows by print_rows(), to which `...` goes. If `by` names a column, the rows
# with each of its values are printed apart, under that value. It returns `x` invisibly.
print_table <- function(x, digits = 3, ..., by = NULL) {
  print_heading(x)
  table <- as.data.frame(x)
  if (!isTRUE(by %in% names(table)) || nrow(table) == 0) {
    print_rows(table, digits, attr(x, "level"), ...)
    return(invisible(x))
  }
  groups <- as.character(table[[by]])
  for (group in unique(groups)) {
    cat(if (group != groups[1]) "\n", group, "\n", sep = "")
    print_rows(table[groups == group, names(table) != by, drop = FALSE], digits, attr(x, "level"), ...)
  }
  invisible(x)
}

# Prints the lines in a table's attribute `columns`, which say what fit it came from; see describe_columns().
print_heading <- function(x) {
  for (line in attr(x, "columns")) say(line)
  if (length(attr(x, "columns"))) cat("\n")
}

# Turns a column of notes into numbered footnotes. It returns the `marks` that take the column's place, such as "[1]",
# or NULL if there are no notes; and the `lines` to print below the table.
footnotes <- function(notes) {
  distinct <- unique(notes[nzchar(notes)])
  if (length(distinct) == 0) {
    return(list(lines = character()))
  }
  marks <- paste0("[", seq_along(distinct), "]")
  list(marks = c(marks, "")[match(notes, c(distinct, ""))], lines = c("", strwrap(paste(marks, distinct), exdent = 2)))
}

# The headings of the columns that many tables have.
common_headings <- c(
  term = "Term", time = "Time", estimate = "Estimate", std.error = "SE", conf.low = "Lower limit",
  conf.high = "Upper limit", statistic = "Statistic", df = "DF", p.value = "p-value", note = "Note",
  lambda = "Missing information"
)

# Prints a data frame. Its columns `estimate`, `conf.low` and `conf.high` become one, whose heading gives the
# confidence `level`. Columns of text are printed as they are, so a caller can format any column for itself.
# - `labels` gives headings by column name, and adds to `common_headings`. Any other column is headed by its name.
# - `by_row` says that the rows are in different units, so that each is rounded by itself.
print_rows <- function(table, digits = 3, level = NULL, labels = NULL, by_row = FALSE) {
  digits <- check_number(digits %||% getOption("digits"), above = 0, whole = TRUE, name = "digits")
  labels <- c(labels, common_headings)
  if (nrow(table) == 0 || ncol(table) == 0) {
    return(writeLines("  (The table is empty.)"))
  }
  limits <- c("conf.low", "conf.high")
  if (all(c("estimate", limits) %in% names(table))) {
    table$estimate <- format_interval(table$estimate, table$conf.low, table$conf.high, digits, by_row)
    labels[["estimate"]] <- interval_heading(labels[["estimate"]], level)
    table <- table[!names(table) %in% limits]
  }
  cells <- Map(format_column, table, names(table), MoreArgs = list(digits = digits, by_row = by_row))
  # Numbers, and intervals, which begin with a number, are aligned on the right. Words are aligned on the left.
  like_number <- "^ *([<>]?-?[0-9]|-?Inf|infinity|NA$|no estimate|$)"
  numeric <- vapply(cells, function(column) all(grepl(like_number, column)), NA)
  print_cells(Map(c, words_for(names(table), labels), cells), ifelse(numeric, "right", "left"))
}

# The entries of the named vector `words` for some `names`. A name that has no entry stands for itself.
words_for <- function(names, words) unname(ifelse(names %in% names(words), words[names], names))

# Prints columns of text side by side, each aligned as `justify` says. Columns that do not fit the console's width go
# below the others, with the first column again beside them.
print_cells <- function(columns, justify) {
  columns <- unname(Map(format, columns, justify = justify))
  widths <- vapply(columns, function(column) nchar(column[1], "width"), 0) + 2
  left <- seq_along(columns)[-1]
  while (length(columns)) {
    fitting <- left[left == left[1] | widths[1] + cumsum(widths[left]) <= getOption("width")]
    writeLines(trimws(paste0("  ", do.call(paste, c(columns[c(1, fitting)], sep = "  "))), "right"))
    left <- setdiff(left, fitting)
    if (length(left) == 0) break
    cat("\n")
  }
}

# The cells of the column called `name`, as text.
format_column <- function(x, name, digits, by_row) {
  if (is.logical(x)) {
    return(ifelse(is.na(x), "NA", ifelse(x, "yes", "no")))
  }
  if (!is.numeric(x)) {
    return(ifelse(is.na(x), "NA", as.character(x)))
  }
  if (startsWith(name, "p.")) {
    return(format_p(x))
  }
  if (name == "time") {
    return(format_times(x, digits))
  }
  if (startsWith(name, "std.error")) digits <- max(digits - 1, 1)
  if (all(x == round(x), na.rm = TRUE)) {
    return(format_fixed(x, 0))
  }
  if (by_row) format_each(x, digits) else format_fixed(x, decimals_for(x, digits))
}

# Numbers as text, each with `digits` significant figures, or as a whole number if it has more than that.
format_each <- function(x, digits) format_fixed(x, vapply(x, decimals_for, 0, digits))

# Times as text. Those that a user is likely to have typed, with up to six significant figures, are not rounded. Others
# are, but never so far that two look the same.
format_times <- function(x, digits) {
  if (all(abs(x - signif(x, 6)) <= 1e-12 * abs(x), na.rm = TRUE)) {
    return(format(x, digits = 6, trim = TRUE, scientific = 3))
  }
  decimals <- decimals_for(x, digits)
  while (decimals < 15 && anyDuplicated(round(unique(c(0, x)), decimals))) decimals <- decimals + 1
  format_fixed(x, decimals)
}

# The number of decimal places that gives the largest of `x` `digits` significant figures. A value over 10 times the
# median is passed over, so that one wild value does not round the others away.
decimals_for <- function(x, digits) {
  sizes <- abs(x[is.finite(x) & x != 0])
  if (length(sizes) == 0) {
    return(digits - 1)
  }
  max(digits - 1 - floor(log10(signif(max(sizes[sizes <= 10 * median(sizes)]), digits))), 0)
}

# Numbers as text, with `decimals` decimal places. Those that would be too long that way get an exponent.
format_fixed <- function(x, decimals) {
  text <- sprintf("%.*f", as.integer(decimals), round(x, decimals) + 0) # Adding 0 turns -0 into 0.
  ifelse(is.na(x), "NA", ifelse(nchar(text) > 11, sprintf("%.2e", x), text))
}

# Estimates with their intervals, such as "0.85 (0.70 to 1.02)". All have the same number of decimal places or, if
# `by_row`, each row has its own. Up to two places are added if an interval is too narrow to show without them.
format_interval <- function(estimate, low, high, digits = 3, by_row = FALSE) {
  values <- cbind(estimate, low, high)
  decimals <- if (by_row) apply(values, 1, decimals_for, digits) else decimals_for(values, digits)
  widths <- replace(high - low, !is.finite(high - low) | high <= low, Inf)
  needed <- -floor(log10((if (by_row) widths else min(widths, Inf)) / 3))
  decimals <- pmin(pmax(decimals, needed), decimals + 2)
  limits <- sprintf(" (%s)", format_range(low, high, decimals))
  paste0(format_fixed(estimate, decimals), ifelse(is.na(estimate) | is.na(low) & is.na(high), "", limits))
}

# Ranges such as "0.70 to 1.02".
format_range <- function(low, high, decimals) {
  ifelse(is.na(low) & is.na(high), "NA", paste(format_fixed(low, decimals), "to", format_fixed(high, decimals)))
}

# The name of an interval, such as "95% CI". `level` is NULL for a table that was saved without it.
interval_name <- function(level) paste0(if (!is.null(level)) paste0(100 * level, "% "), "CI")

# The heading of a column of estimates and intervals, such as "Hazard ratio (95% CI)".
interval_heading <- function(name, level) paste0(name, " (", interval_name(level), ")")

# P-values as journals print them: to two decimal places, or to three if under 0.1. The extremes are "<0.001" and
# ">0.99".
format_p <- function(p) {
  text <- format_fixed(p, ifelse(!is.na(p) & p < 0.0995, 3, 2))
  text[which(p < 0.001)] <- "<0.001"
  replace(text, which(p > 0.99), ">0.99")
}

# P-values in a sentence, such as "p = 0.31" and "p < 0.001".
p_phrase <- function(p) ifelse(is.na(p), "no test", sub("= ([<>])", "\\1 ", paste("p =", format_p(p))))

# Proportions as percentages, such as "62.5%".
format_percent <- function(x) ifelse(is.na(x), "NA", paste0(format_fixed(100 * x, 1), "%"))
