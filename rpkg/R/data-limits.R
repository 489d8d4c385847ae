# Refuses input that is past one of the library's limits. The library would refuse it too, but only after R had spent
# time and memory on expanding it, and without knowing which of the user's columns is to blame.

library_limit <- function(name) .Call(c_limits)[[name]]

with_commas <- function(count) format(count, big.mark = ",", scientific = FALSE, trim = TRUE)

# Refuses a model whose terms expand to too many columns. `parts` is a list of terms objects, and `chosen` says for
# each of them which of its terms become columns.
check_model_size <- function(frame, parts, chosen = lapply(parts, Negate(is_special_term))) {
  limit <- library_limit("variables")
  # Most models are so far within the limit that a rough upper bound settles it.
  widest <- 2
  for (x in frame) widest <- max(widest, length(attr(x, "levels")), prod(attr(x, "dim")[-1]))
  bound <- 0
  for (terms in parts) bound <- bound + sum(widest^attr(terms, "order"))
  if (bound <= limit) {
    return()
  }
  widths <- unlist(unname(Map(function(terms, own) term_widths(terms, frame, own), parts, chosen)))
  if (sum(widths) <= limit) {
    return()
  }
  term <- names(which.max(widths))
  culprit <- if (max(widths) > 1) sprintf(", and %s alone makes %.0f", backticks(term), max(widths))
  abort(
    "limit", sprintf("the model has %.0f columns; the limit is %d", sum(widths), limit), culprit, ". ",
    size_advice(frame, parts, term)
  )
}

# The same check for an IV or additive model, whose columns are those that model_columns() makes.
check_spec_size <- function(spec) {
  parts <- compact(list(first = spec$first, spec$outcome, spec$censoring, spec$weighting))
  is_first <- names(parts) == "first"
  check_model_size(spec$frame, parts, replace(lapply(parts, Negate(is_special_term)), is_first, list(spec$excluded)))
}

# The number of columns that model.matrix() makes of each chosen term: the product of its variables' widths.
term_widths <- function(terms, frame, chosen) {
  labels <- attr(terms, "term.labels")
  columns <- unclass(frame)[variable_names(variables(terms))]
  vapply(structure(seq_along(labels), names = labels)[chosen], function(term) {
    # A factor marked 1 is coded by its contrasts, and one marked 2 by an indicator for every level.
    marks <- attr(terms, "factors")[, term]
    held <- which(marks > 0)
    prod(mapply(variable_width, columns[held], marks[held] == 2))
  }, 0)
}

variable_width <- function(x, every_level) {
  if (!is.factor(x) && !is.logical(x)) {
    return(NCOL(x))
  }
  levels <- if (is.logical(x)) 2 else nlevels(x)
  if (every_level) levels else ncol(attr(x, "contrasts")) %||% (levels - 1)
}

# Names the factor that has the most levels in the widest term, since it is often an identifier.
size_advice <- function(frame, parts, label) {
  terms <- Find(function(terms) label %in% attr(terms, "term.labels"), parts)
  levels <- vapply(unclass(frame)[variables_in(terms, attr(terms, "term.labels") == label)], nlevels, 0)
  if (max(levels) <= 2) {
    return("Use fewer terms, or combine them into a score")
  }
  levels_advice(names(which.max(levels)), max(levels))
}

levels_advice <- function(name, levels) {
  paste(
    sprintf("%s has %.0f levels.", backticks(name), levels),
    "If it identifies the patients, leave it out of the terms; otherwise merge its levels or, for a covariate, write",
    "it in strata()"
  )
}

# Refuses text or a factor whose distinct `values` are past the limit by themselves. This comes before the values are
# sorted and their spelling is checked, which takes seconds for a million.
check_level_count <- function(x, name, values) {
  limit <- library_limit("variables")
  if (length(values) - 1 > limit && !is.matrix(attr(x, "contrasts"))) {
    # Numbers that were read as text also have many values, and need other advice.
    if (is.character(x)) check_numbers_as_text(name, utils::head(values, limit), is_text = TRUE)
    abort("limit", "the model has too many columns; the limit is ", limit, ". ", levels_advice(name, length(values)))
  }
}

# Refuses to repeat some rows once for each of the values of an argument, if that makes too long a column.
check_repeated_rows <- function(rows, values, argument) {
  limit <- library_limit("rows")
  if (as.numeric(rows) * values > limit) {
    abort(
      "limit", backticks(argument), " has ", with_commas(values), " values, which for ", with_commas(rows),
      " rows makes ", with_commas(as.numeric(rows) * values), " predictions; the limit is ", with_commas(limit),
      ". Ask for fewer at a time"
    )
  }
}
