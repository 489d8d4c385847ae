# Holds the columns that a factor gives a model matrix without expanding them. The library takes them in the same form,
# so its time and memory grow with the number of factors and not with the number of their levels.
#
# A "factor column" is a list of class "factor_column". It has the factor or logical `x`, the variable's `name`, and a
# `table` of the column's value at each level, so the column itself is table[x]. The columns of one factor are adjacent,
# and `is_first` marks the first of them. Any other column is an ordinary, or dense, vector.

# For each factor or logical in a list, a short one that runs through its levels in order. All have the same length.
# Their model matrix gives the value of each column at each level.
level_examples <- function(factors) {
  rows <- max(2, vapply(factors, nlevels, 0))
  lapply(factors, function(x) {
    if (is.logical(x)) {
      return(rep_len(c(FALSE, TRUE), rows))
    }
    `attributes<-`(rep_len(seq_len(nlevels(x)), rows), attributes(x)[names(attributes(x)) != "names"])
  })
}

# Makes the factor columns of the variable x. `columns` is its part of the model matrix of level_examples().
factor_columns <- function(columns, x, name) {
  lapply(seq_along(columns), function(j) {
    table <- columns[[j]][seq_len(if (is.logical(x)) 2 else nlevels(x))]
    structure(list(table = table, x = x, name = name, is_first = j == 1), class = "factor_column")
  })
}

# Whether each of a list of columns is a factor column. is.object() is tried first because it is quicker.
is_factor_column <- function(columns) {
  objects <- vapply(columns, is.object, NA)
  if (any(objects)) vapply(columns, inherits, NA, "factor_column") else objects
}

# The position of each row's level in a factor column's table. The result is for use as an index, and may be the factor
# itself.
factor_codes <- function(column) if (is.logical(column$x)) column$x + 1L else column$x

# Expands each factor column in a list to an ordinary vector, with a value for every row.
dense_columns <- function(columns) {
  lapply(columns, function(column) {
    if (inherits(column, "factor_column")) column$table[factor_codes(column)] else column
  })
}

# Takes some rows, by number, of each column in a list. The columns of one factor share one subset of it.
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

# The linear predictor, sum over j of (column j - centres[j]) * coefficients[j], computed without forming a matrix. A
# factor's columns are summed for each level and then looked up. With no columns it is `rows` zeros.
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

# The roles in which the library accepts factor columns, and the role that the factor itself then has.
factor_roles <- c(covariate = "factor", new = "new_factor")

# Returns the `values` and `roles` to send to the library, given a list of columns and the role of each. In the roles of
# `factor_roles`, a factor is sent once, followed by the table of each of its columns in the role "contrast". In other
# roles its columns are expanded.
library_columns <- function(values, roles) {
  from_factor <- is_factor_column(values)
  if (!any(from_factor)) {
    return(list(values = values, roles = roles))
  }
  as_table <- from_factor & roles %in% names(factor_roles)
  is_first <- replace(as_table, as_table, vapply(values[as_table], `[[`, NA, "is_first"))
  factors <- structure(lapply(values[is_first], `[[`, "x"), names = vapply(values[is_first], `[[`, "", "name"))
  values[as_table] <- lapply(values[as_table], `[[`, "table")
  order <- order(c(which(is_first), seq_along(values)))
  list(
    values = c(factors, dense_columns(values))[order],
    roles = unname(c(factor_roles[roles[is_first]], replace(roles, as_table, "contrast"))[order])
  )
}
