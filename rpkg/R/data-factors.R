# A factor's columns are kept as its codes and a value for each level. The library takes them
# so, and its time and memory then grow with the factors and not with their levels.

# Short columns that run through the levels of some factors.
level_examples <- function(factors) {
  rows <- max(2, vapply(factors, nlevels, 0))
  lapply(factors, function(x) {
    if (is.logical(x)) {
      return(rep_len(c(FALSE, TRUE), rows))
    }
    `attributes<-`(rep_len(seq_len(nlevels(x)), rows), attributes(x)[names(attributes(x)) != "names"])
  })
}

# `columns` are those of level_examples().
factor_columns <- function(columns, x, name) {
  lapply(seq_along(columns), function(j) {
    table <- columns[[j]][seq_len(if (is.logical(x)) 2 else nlevels(x))]
    structure(list(table = table, x = x, name = name, is_first = j == 1), class = "factor_column")
  })
}

is_factor_column <- function(columns) {
  objects <- vapply(columns, is.object, NA)
  if (any(objects)) vapply(columns, inherits, NA, "factor_column") else objects
}

factor_codes <- function(column) if (is.logical(column$x)) column$x + 1L else column$x

dense_columns <- function(columns) {
  lapply(columns, function(column) if (inherits(column, "factor_column")) column$table[factor_codes(column)] else column)
}

# Some rows of each column; a factor is cut once.
column_rows <- function(columns, rows) {
  for (k in seq_along(columns)) {
    if (!inherits(columns[[k]], "factor_column")) {
      columns[[k]] <- keep_rows(columns[[k]], rows)
    } else {
      columns[[k]]$x <- if (columns[[k]]$is_first) keep_rows(columns[[k]]$x, rows) else columns[[k - 1]]$x
    }
  }
  columns
}

# The sum of each column, less its centre, times its coefficient; with no matrix.
combine_columns <- function(columns, coefficients, rows, centres = 0 * coefficients) {
  starts <- vapply(columns, function(column) !inherits(column, "factor_column") || column$is_first, NA)
  part <- function(own) {
    column <- columns[[own[1]]]
    if (!inherits(column, "factor_column")) {
      return((as.vector(column) - centres[[own]]) * coefficients[[own]])
    }
    tables <- vapply(columns[own], `[[`, column$table, "table")
    colSums((t(tables) - centres[own]) * coefficients[own])[factor_codes(column)]
  }
  total <- NULL
  for (own in split(seq_along(columns), cumsum(starts))) total <- if (is.null(total)) part(own) else total + part(own)
  total %||% numeric(rows)
}

factor_roles <- c(covariate = "factor", new = "new_factor")

# The library's values and roles. Each factor comes before its contrasts, where the role has that form.
library_columns <- function(values, roles) {
  coded <- is_factor_column(values)
  if (!any(coded)) {
    return(list(values = values, roles = roles))
  }
  compact <- coded & roles %in% names(factor_roles)
  is_first <- replace(compact, compact, vapply(values[compact], `[[`, NA, "is_first"))
  factors <- structure(lapply(values[is_first], `[[`, "x"), names = vapply(values[is_first], `[[`, "", "name"))
  values[compact] <- lapply(values[compact], `[[`, "table")
  order <- order(c(which(is_first), seq_along(values)))
  list(
    values = c(factors, dense_columns(values))[order],
    roles = unname(c(factor_roles[roles[is_first]], replace(roles, compact, "contrast"))[order])
  )
}
