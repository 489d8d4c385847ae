# The model matrix of some terms, as a list of columns with the term of each. A plain
# numeric variable is its own column, and is not copied. A factor's are `coded`.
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
  levelled <- vapply(values, function(x) (is.factor(x) || is.logical(x)) && is.null(dim(x)), NA)
  factors <- if (any(levelled)) expand(single[levelled], level_examples(values[levelled]))
  for (k in which(levelled)) {
    own <- factors$assign == single[k]
    factors$values[own] <- factor_columns(factors$values[own], values[[k]], names(values)[k])
  }
  rest <- which(replace(chosen, single[plain | levelled], FALSE))
  others <- if (length(rest)) expand(rest, columns)
  assign <- c(design$assign, factors$assign, others$assign)
  contrasts <- c(factors$contrasts, others$contrasts)
  list(
    values = c(design$values, factors$values, others$values)[order(assign)], assign = sort(assign),
    contrasts = contrasts[intersect(names, names(contrasts))]
  )
}

expand_terms <- function(terms, columns, contrasts, numbers) {
  data <- structure(columns, class = "data.frame", row.names = c(NA, -NROW(columns[[1]])), terms = terms)
  x <- with_data_errors(model.matrix(terms, data, contrasts.arg = compact(contrasts[names(columns)]) %or% NULL))
  expanded <- structure(seq_len(ncol(x))[-1], names = colnames(x)[-1])
  dimnames(x) <- NULL
  list(
    values = lapply(expanded, function(j) x[, j]), assign = numbers[attr(x, "assign")], contrasts = attr(x, "contrasts")
  )
}

`%or%` <- function(x, y) if (length(x)) x else y

# Unlike `[.terms`, this keeps the coding that each factor has in the whole model.
terms_subset <- function(terms, variables, chosen) {
  attr(terms, "variables") <- attr(terms, "variables")[c(1, variables + 1)]
  attr(terms, "factors") <- attr(terms, "factors")[variables, chosen, drop = FALSE]
  attr(terms, "term.labels") <- attr(terms, "term.labels")[chosen]
  attr(terms, "order") <- attr(terms, "order")[chosen]
  attributes(terms)[c("intercept", "response")] <- list(1L, 0L)
  attributes(terms)[c("offset", "specials", "predvars")] <- NULL
  terms
}

as_matrix <- function(columns, rows) {
  matrix(
    as.numeric(unlist(dense_columns(columns), use.names = FALSE)), rows, length(columns),
    dimnames = list(NULL, names(columns))
  )
}

# The library's array, whatever its shape, as a matrix.
with_columns <- function(values, names, row_names = NULL) {
  dim(values) <- c(if (length(names)) length(values) / length(names) else NROW(values), length(names))
  dimnames(values) <- list(row_names, names)
  values
}
