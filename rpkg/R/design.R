# The model matrix of some terms, as a list of columns with the term of each.
# A plain numeric variable is its own column, and is not copied.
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

  rest <- which(replace(chosen, design$assign, FALSE))
  if (length(rest) == 0) {
    return(design)
  }
  needed <- which(rowSums(holds[, rest, drop = FALSE]) > 0)
  part <- terms_subset(terms, needed, rest)
  data <- structure(columns[names[needed]], class = "data.frame", row.names = c(NA, -nrow(frame)), terms = part)
  x <- with_data_errors(model.matrix(part, data, contrasts.arg = compact(contrasts[names[needed]]) %or% NULL))
  expanded <- structure(seq_len(ncol(x))[-1], names = colnames(x)[-1])
  assign <- c(design$assign, rest[attr(x, "assign")])
  dimnames(x) <- NULL
  values <- c(design$values, lapply(expanded, function(j) x[, j]))
  list(values = values[order(assign)], assign = sort(assign), contrasts = attr(x, "contrasts"))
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
  matrix(as.numeric(unlist(columns, use.names = FALSE)), rows, length(columns), dimnames = list(NULL, names(columns)))
}

# The library's array, whatever its shape, as a matrix.
with_columns <- function(values, names, row_names = NULL) {
  dim(values) <- c(if (length(names)) length(values) / length(names) else NROW(values), length(names))
  dimnames(values) <- list(row_names, names)
  values
}
