# Builds model matrices. A "design" is a model matrix held as a list of columns, so that the data need not be copied.

# The design of the chosen terms in a model frame, with no intercept. Returns `values`, the named list of columns;
# `assign`, the number of each column's term; and the `contrasts` of any factors.
#
# A numeric variable that is a term by itself is its own column, and is not copied. A factor or logical that is a term
# by itself gives factor columns (data-factors.R). Only the remaining terms, such as interactions and splines, are
# expanded for every row by model.matrix().
design_columns <- function(terms, frame, chosen = !is_special_term(terms), contrasts = NULL) {
  labels <- attr(terms, "term.labels")
  holds <- term_variables(terms)
  names <- character(nrow(holds))
  used <- rowSums(holds) > 0
  names[used] <- variable_names(variables(terms)[used])
  columns <- unclass(frame)
  chosen <- unname(chosen)
  single <- which(chosen & attr(terms, "order") == 1)
  values <- columns[names[row(holds)[, single][holds[, single]]]]
  plain <- vapply(values, function(x) is.numeric(x) && is.null(dim(x)), NA)
  design <- list(values = structure(values[plain], names = labels[single[plain]]), assign = single[plain])
  if (length(design$assign) == sum(chosen)) {
    return(design)
  }

  expand <- function(chosen, columns) {
    needed <- which(rowSums(holds[, chosen, drop = FALSE]) > 0)
    expand_terms(terms_subset(terms, needed, chosen), columns[names[needed]], contrasts, chosen)
  }
  categorical <- vapply(values, function(x) (is.factor(x) || is.logical(x)) && is.null(dim(x)), NA)
  factors <- if (any(categorical)) expand(single[categorical], level_examples(values[categorical]))
  for (k in which(categorical)) {
    own <- factors$assign == single[k]
    factors$values[own] <- factor_columns(factors$values[own], values[[k]], names(values)[k])
  }
  rest <- which(replace(chosen, single[plain | categorical], FALSE))
  others <- if (length(rest)) expand(rest, columns)
  assign <- c(design$assign, factors$assign, others$assign)
  contrasts <- c(factors$contrasts, others$contrasts)
  list(
    values = c(design$values, factors$values, others$values)[order(assign)], assign = sort(assign),
    contrasts = contrasts[intersect(names, names(contrasts))]
  )
}

# Calls model.matrix() on a list of columns, and returns the result as a design. `numbers` gives the number that each of
# these terms has in the whole model.
expand_terms <- function(terms, columns, contrasts, numbers) {
  data <- structure(columns, class = "data.frame", row.names = c(NA, -NROW(columns[[1]])), terms = terms)
  x <- with_data_errors(model.matrix(terms, data, contrasts.arg = compact(contrasts[names(columns)]) %or% NULL))
  expanded <- structure(seq_len(ncol(x))[-1], names = colnames(x)[-1])
  dimnames(x) <- NULL
  list(
    values = lapply(expanded, function(j) x[, j]), assign = numbers[attr(x, "assign")], contrasts = attr(x, "contrasts")
  )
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
