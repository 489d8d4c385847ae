# Holds the columns that a factor gives a model matrix without expanding them. The library takes them in the same form,
# so its time and memory grow with the number of factors and not with the number of their levels.
#
# A "factor column" is a list of class "factor_column". It has the factor or logical `x`, the variable's `name`, and a
# `table` of the column's value at each level, so the column itself is table[x]. The columns of one factor are adjacent,
# and `is_first` marks the first of them. Any other column is an ordinary, or dense, vector.

# The contrasts of a factor or logical x, as model.matrix() records them: a matrix, or the name of a function. They are
# those that are `given`, or else the factor's own, or else those of options("contrasts").
factor_contrasts <- function(x, given) {
  if (is.factor(x) && length(attr(x, "levels")) < 2) {
    abort("data", "contrasts can be applied only to factors with 2 or more levels")
  }
  given %||% attr(x, "contrasts") %||% as.character(getOption("contrasts"))[1 + inherits(x, "ordered")]
}

# Makes the factor columns of the variable x, named as model.matrix() names them. `label` is the label of its term, and
# `contrasts` is from factor_contrasts().
factor_columns <- function(x, name, label, contrasts) {
  levels <- if (is.logical(x)) c("FALSE", "TRUE") else attr(x, "levels")
  if (is.character(contrasts)) {
    # model.matrix() looks for the function in stats first, and then in the workspace.
    contrasts <- with_data_errors(
      get(contrasts, environment(model.matrix), mode = "function")(levels, contrasts = TRUE)
    )
  }
  if (!is.matrix(contrasts)) contrasts <- as.matrix(contrasts)
  if (dim(contrasts)[1] != length(levels)) abort("data", "wrong number of contrast matrix rows")
  columns <- vector("list", dim(contrasts)[2])
  for (j in seq_along(columns)) {
    column <- list(table = as.double(contrasts[, j]), x = x, name = name, is_first = j == 1)
    columns[[j]] <- `oldClass<-`(column, "factor_column")
  }
  `names<-`(columns, sprintf("%s%s", label, dimnames(contrasts)[[2]] %||% seq_along(columns)))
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
  # The columns before which a factor goes, with the factors and their roles.
  firsts <- NULL
  factors <- NULL
  own_roles <- NULL
  for (k in seq_along(values)) {
    if (!is.object(values[[k]]) || !inherits(values[[k]], "factor_column")) next
    column <- unclass(values[[k]])
    role <- factor_roles[roles[k]]
    if (is.na(role)) {
      values[[k]] <- column$table[factor_codes(column)]
      next
    }
    values[[k]] <- column$table
    roles[k] <- "contrast"
    if (column$is_first) {
      firsts <- c(firsts, k)
      factors <- c(factors, named(column$name, column$x))
      own_roles <- c(own_roles, role[[1]])
    }
  }
  if (is.null(firsts)) {
    return(list(values = values, roles = roles))
  }
  # Make room by repeating each of those columns, and put the factor in place of the first copy.
  order <- rep(seq_along(values), 1 + seq_along(values) %in% firsts)
  order[firsts + seq_along(firsts) - 1] <- length(values) + seq_along(firsts)
  list(values = c(values, factors)[order], roles = c(roles, own_roles)[order])
}
