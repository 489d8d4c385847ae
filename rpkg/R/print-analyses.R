# The print methods of the analyses' tables. They share the formats in print-table.R. A user may have dropped rows or
# columns, so each prints whatever is left.

# Prints a table for each curve and each contrast.
#' @export
print.iv_curves <- function(x, digits = 3, ...) {
  if (!all(c("curve", "difference") %in% names(x)) || nrow(x) == 0) {
    return(print_table(x, digits))
  }
  print_heading(x)
  table <- as.data.frame(x)
  # A number needed to treat has its interval in words, and so needs no note.
  if (curve_contrast(x) == "nnt") table$note <- NULL
  notes <- footnotes(table$note)
  table$note <- notes$marks
  for (part in split(table, in_order(table$curve))) {
    cat(if (part$curve[1] != table$curve[1]) "\n", as.character(part$curve[1]), "\n", sep = "")
    print_curve(part, if (part$difference[1]) curve_contrast(x) else "none", curve_label(x), attr(x, "level"), digits)
  }
  writeLines(notes$lines)
  invisible(x)
}

# Prints the rows of one curve, whose estimates are headed `label`, or of one `contrast`. A standard error is shown only
# if it is on the scale of the estimate.
print_curve <- function(table, contrast, label, level, digits) {
  unused <- c(
    "curve", "difference", if (contrast == "none" || all(is.na(table$p.value))) "p.value",
    if (contrast %in% c("ratio", "nnt")) "std.error", if (all(is.na(table$time))) "time",
    if (!any(nzchar(table$note))) "note"
  )
  table <- table[!names(table) %in% unused]
  if (!is.null(table$lambda)) table$lambda <- format_percent(table$lambda)
  if (contrast == "nnt" && all(c("estimate", "conf.low", "conf.high") %in% names(table))) {
    table$conf.low <- format_nnt_interval(table$conf.low, table$conf.high, digits)
    table$estimate <- format_nnt(table$estimate, digits)
    table$conf.high <- NULL
    return(print_rows(table, digits, labels = c(estimate = "Number needed", conf.low = interval_name(level))))
  }
  label <- switch(contrast, none = label, difference = "Difference", ratio = "Ratio", nnt = "Number needed")
  print_rows(table, digits, level, c(estimate = label))
}

# The size of a number needed to treat or to harm, as text.
nnt_size <- function(x, digits) ifelse(is.infinite(x), "infinity", format_each(abs(x), digits))

# Numbers needed to treat, such as "12.5 to treat" and, if negative, "40.0 to harm".
format_nnt <- function(x, digits) {
  ifelse(is.finite(x), paste(nnt_size(x, digits), ifelse(x > 0, "to treat", "to harm")), nnt_size(x, digits))
}

# Their intervals. One whose limits differ in sign is in two pieces, which meet at infinity.
format_nnt_interval <- function(low, high, digits) {
  sizes <- cbind(nnt_size(low, digits), nnt_size(high, digits))
  text <- ifelse(high < 0, paste(sizes[, 2], "to", sizes[, 1]), paste(sizes[, 1], "to", sizes[, 2]))
  pieces <- paste(sizes[, 1], "or more to treat, or", sizes[, 2], "or more to harm")
  ifelse(is.na(low + high) | is.infinite(low) & is.infinite(high), "NA", ifelse(low > 0 & high < 0, pieces, text))
}

# Prints a table for each subgroup and for each variable's tests of interaction, with the notes as numbered footnotes.
#' @export
print.iv_compare <- function(x, digits = 3, ...) {
  needed <- c("subgroup", "n", "events", "compliers", "method", "term", "estimate", "conf.low", "conf.high", "p.value")
  if (!all(c(needed, "note") %in% names(x)) || nrow(x) == 0) {
    return(print_table(x, digits))
  }
  notes <- footnotes(x$note)
  table <- data.frame(analysis = comparison_labels(x), estimate = format_estimates(x, digits), p.value = x$p.value)
  table$note <- notes$marks
  labels <- c(analysis = "Analysis", estimate = estimates_heading(x))
  print_heading(x)
  cat(attr(x, "scale") %||% "Estimate", "s\n", sep = "")
  for (rows in split(seq_len(nrow(x)), in_order(x$subgroup))) {
    first <- x[rows[1], ]
    cat(
      "\n", subgroup_label(first$subgroup), " (n = ", format_count(first$n), ", ", format_count(first$events),
      " events", if (!is.na(first$compliers)) paste0(", ", format_percent(first$compliers), " compliers"), ")\n",
      sep = ""
    )
    print_rows(table[rows, ], digits, labels = labels)
    print_interaction(interaction_after(x, first$subgroup), digits)
  }
  writeLines(notes$lines)
  invisible(x)
}

# Prints the `tests` from interaction_after(), if there are any. Those that iv_pool() has pooled are F tests.
print_interaction <- function(tests, digits) {
  if (!is.null(tests)) {
    cat("\nTests of interaction with ", tests$variable[1], "\n", sep = "")
    statistic <- if (is.null(tests$df.residual)) "Chi-squared" else "F"
    labels <- c(analysis = "Analysis", statistic = statistic, df.residual = "Second DF")
    shown <- intersect(c("analysis", "statistic", "df", "df.residual", "p.value"), names(tests))
    print_rows(tests[shown], digits, labels = labels)
    if (anyNA(tests$p.value)) {
      say(
        "A test needs two subgroups with a finite estimate and standard error. If clusters span the subgroups, it ",
        "also needs a model that has an analytic variance."
      )
    }
  }
}

# The tests of interaction that follow a `subgroup` of a comparison: those of its variable if it is that variable's last
# subgroup, and otherwise NULL. They are for the analyses that are still in the table, which the column `analysis`
# names.
interaction_after <- function(x, subgroup) {
  tests <- attr(x, "interaction")
  last <- vapply(tests$variable, function(name) rev(x$subgroup[startsWith(x$subgroup, paste(name, "= "))])[1], "")
  row <- match(paste(tests$method, tests$term), paste(x$method, x$term))
  shown <- which(last == subgroup & !is.na(row))
  if (length(shown) > 0) {
    tests$variable <- trimws(subgroup_label(paste0(tests$variable, " ")))
    data.frame(tests[shown, ], analysis = comparison_labels(x)[row[shown]])
  }
}

# The words for a subgroup, such as "age > 55: yes" for "age > 55 = TRUE", and "age in (40,60]" for one made by cut().
subgroup_label <- function(subgroup) {
  words <- c(
    " = TRUE$" = ": yes", " = FALSE$" = ": no", " = NA$" = " missing",
    "^cut[(]([[:alnum:]._]+),.*[)] = ([[(].*)$" = "\\1 in \\2", "^(cut|factor)[(]([[:alnum:]._]+)(,.*)?[)] " = "\\2 "
  )
  Reduce(function(text, pattern) sub(pattern, words[[pattern]], text), names(words), as.character(subgroup))
}

# The short heading of a comparison's estimates, such as "HR (95% CI)".
estimates_heading <- function(x) {
  interval_heading(if (identical(attr(x, "scale"), "Hazard ratio")) "HR" else "Estimate", attr(x, "level"))
}

# The estimates of a comparison with their intervals, as text.
format_estimates <- function(x, digits = 3) {
  replace(format_interval(x$estimate, x$conf.low, x$conf.high, digits), is.na(x$estimate), "no estimate")
}

# The words for each row of a comparison: its analysis, and also its term if an analysis has several. The instrumental
# variable method is named only if there are several.
comparison_labels <- function(x) {
  methods <- as.character(x$method)
  instrumental <- methods %in% names(method_words)
  labels <- words_for(methods, analysis_words)
  several <- length(unique(methods[instrumental])) > 1
  labels[instrumental] <- if (several) paste0("IV, ", method_words[methods[instrumental]]) else "Instrumental variable"
  if (anyDuplicated(x[c("subgroup", "method")])) paste0(labels, ": ", x$term) else labels
}

# The words for the analyses that are always named, and for the instrumental variable methods.
analysis_words <- c(
  as_treated = "As treated", itt = "Intention to treat", rpsft = "Structural model",
  censor_switchers = "Switchers censored", exclude_switchers = "Switchers excluded",
  censor_control_switchers = "Control switchers censored", exclude_control_switchers = "Control switchers excluded"
)
method_words <- c(
  balanced = "balanced weights", kappa = "kappa", kappa_v = "projected kappa", kappa_vtr = "truncated kappa",
  marginal = "marginal", wang = "Wang's weights", "2sps" = "predictor substitution", "2sri" = "residual inclusion",
  g = "G-estimation"
)

# Prints a table for each grouping. Each row is rounded by itself, since the covariates' scales differ.
#' @export
print.iv_balance <- function(x, digits = 3, ...) {
  table <- x
  if (length(x$std.diff) > 0) table$std.diff <- format_fixed(x$std.diff, digits)
  if (all(c("role", "by") %in% names(x))) {
    table$by <- sprintf("By the %s: subjects with %s, against the others", x$role, x$by)
    table$role <- NULL
  }
  labels <- c(
    covariate = "Covariate", mean.0 = "Others' mean", mean.1 = "Their mean", std.diff = "Std. difference",
    complier.mean = "Compliers' mean"
  )
  print_table(table, digits, labels = labels, by_row = TRUE, by = "by")
  invisible(x)
}

# Prints a row for each variable and a column for each class that has any subjects.
#' @export
print.iv_compliers <- function(x, digits = 3, ...) {
  table <- as.data.frame(x)
  if (!all(c("variable", "class", "estimate", "conf.low", "conf.high") %in% names(table)) || nrow(table) == 0) {
    return(print_table(x, digits, by_row = TRUE))
  }
  is_share <- table$variable == "(share)"
  table <- table[!table$class %in% table$class[is_share & table$estimate %in% 0], ]
  rows <- lapply(split(table, in_order(table$variable)), function(row) {
    cells <- format_interval(row$estimate, row$conf.low, row$conf.high, digits)
    if (row$variable[1] == "(share)") cells[row$class == "Everyone"] <- "1"
    cells[match(unique(table$class), row$class)]
  })
  cells <- structure(as.data.frame(do.call(rbind, rows)), names = as.character(unique(table$class)))
  print_heading(x)
  variable <- sub("^[(]share[)]$", "Share of subjects", names(rows))
  print_rows(cbind(variable, cells), labels = c(variable = interval_heading("Mean", attr(x, "level"))))
  invisible(x)
}

# Prints the bounds on the cause's incidence, if there are competing risks, and those on survival.
#' @export
print.iv_bounds <- function(x, digits = 3, ...) {
  if (!all(c("time", bounds_columns, if (has_cause(x)) paste0("cif.", bounds_columns)) %in% names(x))) {
    say(
      "Bounds on survival if everyone were treated, minus survival if nobody were",
      if (has_cause(x)) ". The `cif.` columns are the same bounds for the cumulative incidence"
    )
    return(print_table(x, digits, labels = c(lower = "Lower bound", upper = "Upper bound")))
  }
  print_bounds <- function(type, what) {
    table <- bounds_of(x, type)
    decimals <- decimals_for(as.matrix(table[bounds_columns[1:4]]), digits)
    say("Bounds on ", what, " if everyone were treated, minus that if nobody were")
    shown <- data.frame(
      time = table$time, bounds = format_range(table$lower, table$upper, decimals),
      interval = format_range(table$conf.low, table$conf.high, decimals)
    )
    print_rows(shown, digits, labels = c(bounds = "Bounds", interval = interval_name(attr(x, "level"))))
  }
  print_heading(x)
  if (has_cause(x)) {
    print_bounds("cif", paste("the cumulative incidence of", attr(x, "cause")))
    cat("\n")
  }
  print_bounds("survival", if (has_cause(x)) "survival free of every cause" else "survival")
  invisible(x)
}

# Prints the table, and then the tipping points in sentences.
#' @export
print.iv_sensitivity <- function(x, digits = 3, ...) {
  if (varies_modifier(x)) {
    return(print_switching_sensitivity(x, digits))
  }
  print_table(x, digits, labels = c(direct = "Direct effect", estimate = "Effect of the treatment"))
  tipping <- attr(x, "tipping")
  words <- function(effect) {
    ratio <- paste0(" (a hazard ratio of ", signif(exp(effect), digits), ")")
    paste0(signif(effect, digits), if (attr(x, "scale") != "hazard difference") ratio)
  }
  cat("\n")
  say("Both effects are ", attr(x, "scale"), "s.")
  if (is.na(tipping[1])) {
    say("No direct effect was found at which the estimate would be zero.")
  } else {
    say("A direct effect of the instrument of ", words(tipping[1]), " would explain the whole estimate.")
  }
  limits <- sort(tipping[2:3])
  if (length(limits) == 2) {
    say("The interval includes zero for direct effects from ", words(limits[1]), " to ", words(limits[2]), ".")
  } else if (length(limits) == 1) {
    say("One end of the interval reaches zero at a direct effect of ", words(limits), ".")
  }
  invisible(x)
}

# Prints the tests, and then any advice.
#' @export
print.ivsurv_constancy <- function(x, digits = 3, ...) {
  print_table(x, digits, labels = c(hypothesis = "Hypothesis"))
  if (!is.null(attr(x, "advice"))) {
    cat("\n")
    say(attr(x, "advice"))
  }
  invisible(x)
}
