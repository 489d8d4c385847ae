# Builds model matrices. A "design" is a model matrix held as a list of columns, so that the data need not be copied.

# The design of the chosen terms in a model frame, with no intercept. Returns `values`, the named list of columns;
# `assign`, the number of each column's term; and the `contrasts` of any factors.
#
# A numeric variable that is a term by itself is its own column, and is not copied. A factor or logical that is a term
# by itself gives factor columns (data-factors.R). Only the remaining terms, such as interactions and splines, are
# expanded for every row by model.matrix().
design_columns <- function(terms, frame, chosen = !is_special_term(terms), contrasts = NULL) {
  labels <- attr(terms, "term.labels")
  main <- main_variables(terms)
  variable_names <- variable_names(variables(terms))
  # Each chosen term has a list of columns in `by_term`, and each factor has its contrasts in `used`.
  by_term <- vector("list", length(labels))
  used <- NULL
  rest <- NULL
  for (k in seq_along(labels)[chosen]) {
    name <- variable_names[main[k]]
    x <- if (!is.na(name)) .subset2(frame, name)
    if (is.null(dim(x)) && is.numeric(x)) {
      by_term[[k]] <- `names<-`(list(x), labels[k])
    } else if (is.null(dim(x)) && (is.logical(x) || is.factor(x))) {
      used[name] <- list(factor_contrasts(x, contrasts[[name]]))
      by_term[[k]] <- factor_columns(x, name, labels[k], used[[name]])
    } else {
      rest <- c(rest, k)
    }
  }
  if (length(rest)) {
    needed <- which(held_by(terms, seq_along(labels) %in% rest))
    others <- expand_terms(terms_subset(terms, needed, rest), .subset(frame, variable_names[needed]), contrasts)
    by_term[rest] <- split(others$values, factor(others$assign, seq_along(rest)))
    used[names(others$contrasts)] <- others$contrasts
  }
  list(
    values = unlist(by_term, recursive = FALSE) %||% empty_named_list,
    assign = rep(seq_along(labels), lengths(by_term)),
    contrasts = used[variable_names[variable_names %in% names(used)]]
  )
}

# A list whose names() are character(0) and not NULL.
empty_named_list <- structure(list(), names = character())

# Calls model.matrix() on a list of columns, and returns the result as a design.
expand_terms <- function(terms, columns, contrasts) {
  data <- structure(columns, class = "data.frame", row.names = c(NA, -NROW(columns[[1]])), terms = terms)
  x <- with_data_errors(model.matrix(terms, data, contrasts.arg = compact(contrasts[names(columns)]) %or% NULL))
  expanded <- structure(seq_len(ncol(x))[-1], names = colnames(x)[-1])
  dimnames(x) <- NULL
  list(values = lapply(expanded, function(j) x[, j]), assign = attr(x, "assign")[-1], contrasts = attr(x, "contrasts"))
}

# Returns x, or y if x is empty.
`%or%` <- function(x, y) if (length(x)) x else y

# A terms object with only the chosen terms and the given variables, both by number. Unlike `[.terms`, it keeps the
# choice between contrasts and indicators that each factor has in the whole model.
terms_subset <- function(terms, variables, chosen) {
  attr(terms, "variables") <- attr(terms, "variables")[c(1, variables + 1)]
  attr(terms, "factors") <- attr(terms, "factors")[variables, chosen, drop = FALSE]
  attr(terms, "term.labels") <- attr(terms, "term.labels")[chosen]
  attr(terms, "order") <- attr(terms, "order")[chosen]
  attributes(terms)[c("intercept", "response")] <- list(1L, 0L)
  attributes(terms)[c("offset", "specials", "predvars")] <- NULL
  terms
}

# A design's list of columns as an ordinary matrix with `rows` rows.
as_matrix <- function(columns, rows) {
  matrix(
    as.numeric(unlist(dense_columns(columns), use.names = FALSE)), rows, length(columns),
    dimnames = list(NULL, names(columns))
  )
}

# Shapes one of the library's arrays, which may have arrived as a vector, into a matrix whose columns have these names.
with_columns <- function(values, names, row_names = NULL) {
  dim(values) <- c(if (length(names)) length(values) / length(names) else NROW(values), length(names))
  dimnames(values) <- list(row_names, names)
  values
}
