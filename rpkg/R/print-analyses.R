# The print methods of the analyses' tables. They share the formats in print-table.R.

# Prints a table for each subgroup, with the notes as numbered footnotes. If the user has dropped a column that this
# needs, the rest is printed as a plain data frame.
#' @export
print.iv_compare <- function(x, digits = 3, ...) {
  table <- as.data.frame(x)
  shown <- c("method", "term", "estimate", "conf.low", "conf.high", "p.value")
  if (!all(c("subgroup", "n", "events", "compliers", "note", shown) %in% names(table))) {
    print(table, digits = digits, ...)
    return(invisible(x))
  }
  notes <- unique(table$note[nzchar(table$note)])
  table$note <- ifelse(nzchar(table$note), paste0("[", match(table$note, notes), "]"), "")
  table$p.value <- format.pval(table$p.value, digits = 2, eps = 1e-4)
  print_heading(x)
  cat(attr(x, "scale") %||% "Estimate", "s\n", sep = "")
  for (part in split(table, factor(table$subgroup, unique(table$subgroup)))) {
    compliers <- if (!is.na(part$compliers[1])) sprintf(", %.1f%% compliers", 100 * part$compliers[1])
    cat("\n", part$subgroup[1], ": n = ", part$n[1], ", ", part$events[1], " events", compliers, "\n", sep = "")
    print(part[c(shown, if (length(notes)) "note")], digits = digits, row.names = FALSE, ...)
  }
  for (k in seq_along(notes)) say("[", k, "] ", notes[k])
  invisible(x)
}

# Prints the table, formatting each mean by itself, since the covariates' scales differ.
#' @export
print.iv_balance <- function(x, digits = 3, ...) {
  print_heading(x)
  table <- as.data.frame(x)
  for (name in names(Filter(is.double, table))) {
    table[[name]] <- switch(name,
      std.diff = formatC(round(table[[name]], digits) + 0, digits, format = "f"), # Adding 0 turns -0 into 0.
      p.value = vapply(table[[name]], format.pval, "", digits = 2, eps = 1e-3),
      vapply(table[[name]], format, "", digits = digits)
    )
  }
  print(table, row.names = FALSE, ...)
  invisible(x)
}

# Prints the bounds on the cause's incidence and those on survival as two tables. Without competing risks, or if the
# user has dropped some columns, there is one table.
#' @export
print.iv_bounds <- function(x, ...) {
  if (!all(paste0("cif.", bounds_columns) %in% names(x)) || !all(c("time", bounds_columns) %in% names(x))) {
    say(
      "Bounds on survival if everyone were treated, minus survival if nobody were",
      if (has_cause(x)) ". The `cif.` columns are the same bounds for the cumulative incidence"
    )
    return(print_table(x))
  }
  print_heading(x)
  say(
    "Bounds on the cumulative incidence of ", attr(x, "cause"),
    " if everyone were treated, minus that if nobody were (the `cif.` columns)"
  )
  print(bounds_of(x, "cif"), ...)
  cat("\n")
  say("Bounds on survival free of every cause if everyone were treated, minus that if nobody were")
  print(bounds_of(x, "survival"), ...)
  invisible(x)
}

# Prints the table, and then the tipping points in sentences.
#' @export
print.iv_sensitivity <- function(x, digits = 3, ...) {
  if (varies_modifier(x)) {
    return(print_switching_sensitivity(x, digits))
  }
  print_table(x, digits)
  tipping <- attr(x, "tipping")
  words <- function(effect) {
    ratio <- paste0(" (a hazard ratio of ", signif(exp(effect), digits), ")")
    paste0(signif(effect, digits), if (attr(x, "scale") != "hazard difference") ratio)
  }
  cat("\n")
  say("Both `direct` and `estimate` are ", attr(x, "scale"), "s.")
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

#' @export
print.iv_curves <- function(x, digits = 3, ...) print_table(x, digits)

#' @export
print.ivsurv_constancy <- function(x, ...) {
  print_table(x)
  if (!is.null(attr(x, "advice"))) {
    cat("\n")
    say(attr(x, "advice"))
  }
  invisible(x)
}
